"""The engine driven by Apache Kafka, exactly once.

A `worker` joins the group and runs a `partition` for each number that it is given. That merges its inputs
(`inbox`), decides what becomes of each record (`shard`), drives its `sites`, and commits what comes out, with
the sites' `state`, in one transaction. A plant's own topics first pass through `routing`.
"""
