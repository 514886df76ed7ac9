// Numbers and times as the page writes them. Times are epoch seconds.

export const MISSING = "–";
export const seconds = (text) => Date.parse(text) / 1000;
export const count = (number) => number.toLocaleString("en-GB");
export const percent = (share, digits = 0) => `${(share * 100).toFixed(digits)}%`;
export const level = (share) => `${Number((share * 100).toFixed(4))}%`;

// A site keeps one unit and one precision, both set by its capacity.
export function powerUnit(capacityKw) {
  const [name, kw] = capacityKw >= 1000 ? ["MW", 1000] : ["kW", 1];
  const digits = capacityKw / kw >= 100 ? 0 : capacityKw / kw >= 10 ? 1 : 2;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  const format = new Intl.NumberFormat("en-GB", options);
  const number = (value) => format.format(value / kw);
  return { name, kw, number, text: (value) => (value == null ? MISSING : `${number(value)} ${name}`) };
}

export function age(span) {
  if (span == null) return MISSING;
  if (span < 7200) return `${Math.floor(span / 60)} min`;
  return span < 172800 ? `${Math.floor(span / 3600)} h` : `${count(Math.floor(span / 86400))} d`;
}

export const duration = (span) => (span % 3600 ? `${span / 60} min` : `${span / 3600} h`);

export function clockIn(timeZone) {
  const writer = (options) => {
    const format = new Intl.DateTimeFormat("en-GB", { timeZone, hourCycle: "h23", ...options });
    return (time) => format.format(time * 1000);
  };
  const [hour, day] = [{ hour: "2-digit", minute: "2-digit" }, { day: "numeric", month: "short" }];
  return {
    zone: timeZone,
    hour: writer(hour),
    day: writer(day),
    weekday: writer({ weekday: "short", ...hour }),
    full: writer({ ...day, year: "numeric", ...hour, timeZoneName: "short" }),
  };
}
