/** Reads dates and times as people write them, and gives them in ISO 8601. */
import { isDate } from "../../values/time.js";
import type { DateOrder } from "../options.js";

/** The end of the advice for a two-digit year. It follows the word "pass". */
export const YEARS_FROM_HINT = "the first year that it can mean, as in --years-from 1950.";

/** The length of a result of `readDate` that has no time. */
export const DATE_LENGTH = 10;

/** Longer text is not tried as a date. */
const MAX_LENGTH = 64;

const MONTHS =
  "january february march april may june july august september october november december".split(
    " ",
  );
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;

/** `2024-03-25`, `2024/3/25`. */
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/;
/** `25.03.2024`, `3/25/24`. Only this pattern depends on the date order. */
const YEAR_LAST = /^(\d\d?)([-/]|\. ?)(\d\d?)\2(\d{4}|\d\d)$/;
/** `25-Mar-2024`, `25th March 2024`. */
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[- /]([a-z]{3,9})\.?,?[- /](\d{4}|\d\d)$/i;
/** `March 25, 2024`. */
const NAME_THEN_DAY = /^([a-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})$/i;

const CLOCK = /(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?([ap]m)?/;
const ZONE = /(?:Z|UTC|GMT)?([+-]\d\d(?::?\d\d)?)?/;
/** A time after a date. It captures the hour, minutes, seconds, fraction, AM or PM, and offset. */
const TIME = new RegExp(`(?:T|,? +)${CLOCK.source} ?${ZONE.source}$`, "i");

/**
 * Returns `text` as `2024-03-25`, or as `2024-03-25T14:30:00Z` if it has a time. Returns undefined
 * if it is not a date in that order. A time without an offset is UTC, and its range is left for
 * `parseDateTime` to check. A two-digit year is read only if `yearsFrom` is given.
 */
export function readDate(text: string, order: DateOrder, yearsFrom?: number): string | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const time = TIME.exec(text);
  const dateText = text.slice(0, time?.index).replace(WEEKDAY, "");
  const [year = "", month = "", day = ""] = splitDate(dateText, order);
  const fullYear = year.length === 2 && yearsFrom ? expandYear(Number(year), yearsFrom) : year;
  const date = `${fullYear}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  if (!isDate(date)) return undefined;
  if (!time) return date;

  const [, hourText, minutes, seconds = "00", fraction, amPm, offset = "Z"] = time;
  let hour = Number(hourText);
  if (amPm) {
    if (hour > 12) return undefined;
    hour = (hour % 12) + (/p/i.test(amPm) ? 12 : 0);
  }
  const decimals = fraction ? `.${fraction}` : "";
  return `${date}T${String(hour).padStart(2, "0")}:${minutes}:${seconds}${decimals}${offset}`;
}

/** Returns the year, month and day, or an empty array if `text` matches no pattern. */
function splitDate(text: string, order: DateOrder): (string | undefined)[] {
  let match = YEAR_FIRST.exec(text);
  if (match) return [match[1], match[3], match[4]];
  match = YEAR_LAST.exec(text);
  if (match) {
    return order === "dmy" ? [match[4], match[3], match[1]] : [match[4], match[1], match[3]];
  }
  match = DAY_THEN_NAME.exec(text);
  if (match) return [match[3], monthNumber(match[2]), match[1]];
  match = NAME_THEN_DAY.exec(text);
  return match ? [match[3], monthNumber(match[1]), match[2]] : [];
}

/** Returns the number of the month that starts with `name`, or the invalid month "0". */
const monthNumber = (name = ""): string =>
  String(MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1);

/** Returns the first year from `yearsFrom` on that ends with `twoDigits`. */
const expandYear = (twoDigits: number, yearsFrom: number): number =>
  yearsFrom + ((twoDigits - (yearsFrom % 100) + 100) % 100);

/**
 * Returns the day of a result of `readDate`, or undefined if that would lose a time. Midnight in
 * UTC is no loss, since spreadsheets add it to plain dates.
 */
export const dayOf = (date: string): string | undefined =>
  /^(.{10})(?:T00:00:00(?:\.0+)?(?:Z|\+[0:]+))?$/.exec(date)?.[1];

/** Whether `text` is a date with a two-digit year, which only `yearsFrom` makes readable. */
export const hasShortYear = (text: string): boolean =>
  isDateInEitherOrder(text, 2000) && !isDateInEitherOrder(text);

const isDateInEitherOrder = (text: string, yearsFrom?: number): boolean =>
  readDate(text, "dmy", yearsFrom) !== undefined || readDate(text, "mdy", yearsFrom) !== undefined;
