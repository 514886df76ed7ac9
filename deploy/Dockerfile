# From the repository's root: docker build -f deploy/Dockerfile -t galecast:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE NOTICE ./
COPY models models
COPY stream stream
ARG EXTRAS=registry,msk
RUN python -m venv /opt/galecast \
    && /opt/galecast/bin/pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]"

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home --home-dir /tmp galecast
COPY --from=build /opt/galecast /opt/galecast
# The installation is read-only, so compiled code is cached in /tmp.
ENV PATH=/opt/galecast/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    GALECAST_HTTP__HOST=0.0.0.0
USER 10001
EXPOSE 9464
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz', timeout=5)"]
ENTRYPOINT ["galecast"]
CMD ["serve", "--config", "/etc/galecast/galecast.toml"]
