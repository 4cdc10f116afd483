/** Dates and times as people write them. */
import { isDate } from "../../values/time.js";
import type { DateOrder } from "../options.js";

const MONTHS =
  "january february march april may june july august september october november december".split(
    " ",
  );
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;
const TIME =
  /(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s?([ap]m)? ?(?:Z|UTC|GMT)?([+-]\d\d(?::?\d\d)?)?$/i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/;
const YEAR_LAST = /^(\d\d?)([-/]|\. ?)(\d\d?)\2(\d{4}|\d\d)$/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[- /]([a-z]{3,9})\.?,?[- /](\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^([a-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})$/i;

/**
 * `text` in ISO 8601, if it is a date in that order: `2024-03-25`, or with a time `2024-03-25T14:30:00Z`.
 * A time with no offset is UTC. A year of two digits is read only with `yearsFrom`.
 */
export function readDate(text: string, order: DateOrder, yearsFrom?: number): string | undefined {
  if (text.length > 64) return undefined;
  const time = TIME.exec(text);
  const [year = "", month = "", day = ""] = partsOf(
    text.slice(0, time?.index).replace(WEEKDAY, ""),
    order,
  );
  const fullYear =
    year.length === 2 && yearsFrom
      ? yearsFrom + ((Number(year) - (yearsFrom % 100) + 100) % 100)
      : year;
  const date = `${fullYear}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  if (!isDate(date)) return undefined;
  if (!time) return date;

  const [, hour, minutes, seconds = "00", fraction, half, offset = "Z"] = time;
  if (half && Number(hour) > 12) return undefined;
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  return `${date}T${String(hours).padStart(2, "0")}:${minutes}:${seconds}${fraction ? `.${fraction}` : ""}${offset}`;
}

/** Year, month and day. */
function partsOf(text: string, order: DateOrder): (string | undefined)[] {
  let match = YEAR_FIRST.exec(text);
  if (match) return [match[1], match[3], match[4]];
  match = YEAR_LAST.exec(text);
  if (match) {
    return order === "dmy" ? [match[4], match[3], match[1]] : [match[4], match[1], match[3]];
  }
  match = DAY_THEN_NAME.exec(text);
  if (match) return [match[3], monthNamed(match[2]), match[1]];
  match = NAME_THEN_DAY.exec(text);
  return match ? [match[3], monthNamed(match[1]), match[2]] : [];
}

const monthNamed = (name = ""): string =>
  String(MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1);

/** The day of a result of `readDate`, unless a time of day would be lost. Spreadsheets add midnight to a date. */
export const dayOf = (date: string): string | undefined =>
  /^(.{10})(?:T00:00:00(?:\.0+)?(?:Z|\+[0:]+))?$/.exec(date)?.[1];

export const hasShortYear = (text: string): boolean =>
  [readDate(text, "dmy", 2000), readDate(text, "mdy", 2000)].some(Boolean) &&
  !readDate(text, "dmy") &&
  !readDate(text, "mdy");

/** The way out for a date with a short year. */
export const YEARS_FROM_HINT = "the first year that it can mean, as in --years-from 1950.";
