const DATE = /^\d{4}-\d\d-\d\d$/;
const DATE_TIME =
  /^(\d{4}-\d\d-\d\d)T(\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)$/i;
const DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const EARLIEST = Date.parse("0000-01-01T00:00:00Z");
const LATEST = Date.parse("9999-12-31T23:59:59Z");

/** Whether `text` is a day of the calendar, written `2024-03-01`. */
export function isDate(text: string): boolean {
  if (!DATE.test(text)) return false;
  const pair = (at: number): number =>
    10 * text.charCodeAt(at) + text.charCodeAt(at + 1) - 11 * 0x30;
  const month = pair(5);
  const day = pair(8);
  // A year that ends in 00 goes by its century.
  const leap = (pair(2) || pair(0)) % 4 === 0;
  return day >= 1 && day <= (month === 2 && leap ? 29 : (DAYS[month - 1] ?? 0));
}

/** Microseconds since 1970 of an ISO 8601 time with an offset, in the years 0 to 9999. Finer digits are dropped. */
export function parseDateTime(text: string): bigint | undefined {
  const [
    ,
    date,
    hours,
    minutes,
    seconds = "0",
    fraction = "",
    sign,
    offsetHours = "0",
    offsetMinutes = "0",
  ] = DATE_TIME.exec(text) ?? [];
  if (date === undefined || !isDate(date)) return undefined;
  if (Math.max(Number(hours), Number(offsetHours)) > 23) return undefined;
  if (Math.max(Number(minutes), Number(seconds), Number(offsetMinutes)) > 59) return undefined;

  const offset = (sign === "-" ? -1 : 1) * (Number(offsetHours) * 60 + Number(offsetMinutes));
  const time =
    Date.parse(date) +
    ((Number(hours) * 60 + Number(minutes) - offset) * 60 + Number(seconds)) * 1000;
  if (time < EARLIEST || time > LATEST) return undefined;
  return BigInt(time) * 1000n + BigInt(fraction.slice(0, 6).padEnd(6, "0"));
}

/** UTC, with three fraction digits, or six where they are needed. */
export function printDateTime(microseconds: bigint | number): string {
  const time = BigInt(microseconds);
  const rest = ((time % 1000n) + 1000n) % 1000n;
  const text = new Date(Number((time - rest) / 1000n)).toISOString();
  return rest === 0n ? text : `${text.slice(0, -1)}${String(rest).padStart(3, "0")}Z`;
}

/** The wall clock in microseconds. It may step back. */
export function nowMicros(): number {
  const milliseconds = Date.now();
  const finer = performance.timeOrigin + performance.now() - milliseconds;
  return milliseconds * 1000 + Math.floor(Math.min(Math.max(finer, 0), 0.999) * 1000);
}

/** In milliseconds. Node fires a longer timer at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;
