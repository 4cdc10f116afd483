/** Parsing and printing of dates and times, and the clock. Times are microseconds since 1970. */

const DATE = /^\d{4}-\d\d-\d\d$/;
const DATE_TIME =
  /^(\d{4}-\d\d-\d\d)T(\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)$/i;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const EARLIEST_MS = Date.parse("0000-01-01T00:00:00Z");
const LATEST_MS = Date.parse("9999-12-31T23:59:59Z");

/** Whether `text` is a valid calendar date, written as `2024-03-01`. */
export function isDate(text: string): boolean {
  if (!DATE.test(text)) return false;
  const twoDigits = (at: number): number =>
    10 * text.charCodeAt(at) + text.charCodeAt(at + 1) - 11 * 0x30;
  const month = twoDigits(5);
  const day = twoDigits(8);
  // A year that ends in 00 is a leap year only if its first two digits are a multiple of 4.
  const isLeapYear = (twoDigits(2) || twoDigits(0)) % 4 === 0;
  const lastDay = month === 2 && isLeapYear ? 29 : (DAYS_IN_MONTH[month - 1] ?? 0);
  return day >= 1 && day <= lastDay;
}

/**
 * Parses an ISO 8601 time with an offset into microseconds since 1970, dropping any finer digits.
 * Returns undefined if the time is invalid or outside the years 0 to 9999.
 */
export function parseDateTime(text: string): bigint | undefined {
  const match = DATE_TIME.exec(text);
  if (!match) return undefined;
  const date = match[1] ?? "";
  const hours = Number(match[2]);
  const minutes = Number(match[3]);
  const seconds = Number(match[4] ?? "0");
  const fraction = match[5] ?? "";
  const offsetSign = match[6] === "-" ? -1 : 1;
  const offsetHours = Number(match[7] ?? "0");
  const offsetMinutes = Number(match[8] ?? "0");
  if (!isDate(date)) return undefined;
  if (Math.max(hours, offsetHours) > 23) return undefined;
  if (Math.max(minutes, seconds, offsetMinutes) > 59) return undefined;

  const utcMinutes = hours * 60 + minutes - offsetSign * (offsetHours * 60 + offsetMinutes);
  const milliseconds = Date.parse(date) + (utcMinutes * 60 + seconds) * 1000;
  if (milliseconds < EARLIEST_MS || milliseconds > LATEST_MS) return undefined;
  return BigInt(milliseconds) * 1000n + BigInt(fraction.slice(0, 6).padEnd(6, "0"));
}

/** Formats a time as ISO 8601 in UTC, with three fraction digits, or six if they are needed. */
export function printDateTime(microseconds: bigint | number): string {
  const time = BigInt(microseconds);
  // The microseconds past the millisecond. `%` alone would be negative before 1970.
  const rest = ((time % 1000n) + 1000n) % 1000n;
  const text = new Date(Number((time - rest) / 1000n)).toISOString();
  return rest === 0n ? text : `${text.slice(0, -1)}${String(rest).padStart(3, "0")}Z`;
}

/** Returns the wall clock in microseconds since 1970. It is not monotonic. */
export function nowMicros(): number {
  const milliseconds = Date.now();
  // The high-resolution clock can drift from the wall clock, so it supplies only the fraction.
  const difference = performance.timeOrigin + performance.now() - milliseconds;
  const fraction = Math.min(Math.max(difference, 0), 0.999);
  return milliseconds * 1000 + Math.floor(fraction * 1000);
}

/** The longest delay that a timer accepts, in milliseconds. Node fires a longer one at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
