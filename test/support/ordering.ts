/** The one order, on values in the API's form. It is written from the rules alone, and shares no code with src/. */

export const GRADES = ["LOW", "MEDIUM", "HIGH", "EXTREME"];

const LETTERS = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ð: "d",
  þ: "th",
  ħ: "h",
  ı: "i",
  ς: "σ",
};
const folds = new Map();

export function foldOf(text) {
  if (!folds.has(text)) {
    const bare = [...text.normalize("NFKD")]
      .filter((letter) => letter < "\u0300" || letter > "\u036f")
      .join("");
    folds.set(text, [...bare.toLowerCase()].map((letter) => LETTERS[letter] ?? letter).join(""));
  }
  return folds.get(text);
}

const natural = (a, b) => (a < b ? -1 : Number(a > b));

function byCodePoint(a, b) {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return natural(a.codePointAt(at) ?? -1, b.codePointAt(at) ?? -1);
}

const byText = (a, b) => byCodePoint(foldOf(a), foldOf(b)) || byCodePoint(a, b);

function byId(a, b) {
  const [first, second] = [a, b].map((id) => /^(0|[1-9][0-9]*)$/.test(id));
  return first && second
    ? natural(a.length, b.length) || natural(a, b)
    : natural(second, first) || byCodePoint(a, b);
}

const JSON_KINDS = ["number", "boolean", "object", "array", "string"];
const kindOf = (value) => JSON_KINDS.indexOf(Array.isArray(value) ? "array" : typeof value);

function jsonText(value) {
  if (Array.isArray(value)) return `[${value.map(jsonText)}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const names = Object.keys(value).sort(byCodePoint);
  return `{${names.map((name) => `${JSON.stringify(name)}:${jsonText(value[name])}`)}}`;
}

function byJson(a, b) {
  if (kindOf(a) !== kindOf(b)) return natural(kindOf(a), kindOf(b));
  if (typeof a === "object") return byCodePoint(jsonText(a), jsonText(b));
  return typeof a === "string" ? byText(a, b) : natural(a, b);
}

const withMicroseconds = (time) => time.slice(0, -1).padEnd(26, "0");

const COMPARISONS = {
  String: byText,
  ID: byId,
  JSON: byJson,
  Long: (a, b) => natural(BigInt(a), BigInt(b)),
  DateTime: (a, b) => natural(withMicroseconds(a), withMicroseconds(b)),
  Grade: (a, b) => natural(GRADES.indexOf(a), GRADES.indexOf(b)),
};

/** -1, 0 or 1 for two values of the named type. */
export function compareValues(type, a, b, direction = "ASC") {
  if (a === b) return 0;
  if (a === null || b === null) {
    return (a === null) === ["DESC", "ASC_NULLS_FIRST"].includes(direction) ? -1 : 1;
  }
  const compare = COMPARISONS[type] ?? natural;
  return direction.startsWith("DESC") ? compare(b, a) : compare(a, b);
}
