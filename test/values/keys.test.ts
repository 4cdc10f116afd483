import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { keyEnd, keyOf, MAX_KEY, valueOfKey } from "../../src/values/keys.js";
import { compareKeys } from "../../src/values/ranges.js";
import { parseScalar, printScalar, scalar } from "../../src/values/scalars.js";
import { fold, foldPrefix } from "../../src/values/text.js";
import { compareValues, GRADES } from "../support/ordering.js";
import { SEED } from "../support/random.js";
import { VALUES } from "../support/values.js";

const typeNamed = (name) =>
  name === "Grade" ? { kind: "Enum", name, values: GRADES } : scalar(name);
const keyFor = (name, input) =>
  keyOf(typeNamed(name), input === null ? null : parseScalar(typeNamed(name), input));
const byKey = (name) => (a, b) => compareKeys(keyFor(name, a), keyFor(name, b));
const check = (...parts) => fc.assert(fc.property(...parts), { seed: SEED, numRuns: 300 });

describe.each(Object.keys(VALUES))("the keys of %s", (name) => {
  const value = fc.option(VALUES[name], { freq: 20 });

  test("sort as their values do", () =>
    check(fc.array(value, { minLength: 8 }), (values) => {
      const sorted = values.toSorted(byKey(name));
      const signs = (compare) => sorted.slice(1).map((next, at) => compare(sorted[at], next));
      expect(signs(byKey(name))).toEqual(signs((a, b) => compareValues(name, a, b)));
    }));

  test("decode to their values", () =>
    check(value, (input) => {
      const decoded = valueOfKey(typeNamed(name), keyFor(name, input));
      if (typeof input === "object" && input !== null) expect(decoded).toBeUndefined();
      else expect(printScalar(typeNamed(name), decoded)).toBe(input);
    }));

  test("are bytes below END that can be joined and split again", () =>
    check(value, value, fc.nat(), (first, second, at) => {
      const [a, b] = [keyFor(name, first), keyFor(name, second)];
      expect(Buffer.from(a, "latin1").toString("latin1")).toBe(a);
      expect(a < MAX_KEY).toBe(true);
      expect([keyEnd(a + b, 0), keyEnd(a + b, a.length)]).toEqual([a.length, a.length + b.length]);
      const cut = a.slice(0, 1 + (at % a.length));
      expect(keyEnd(cut, 0) > cut.length).toBe(cut !== a);
    }));
});

test.each([
  [
    "String",
    [
      "",
      "10",
      "9",
      "fifth",
      "FIRST",
      "First",
      "first",
      "Łódź",
      "second",
      "Strasse",
      "Straße",
      "\uffff",
      "😀",
      null,
    ],
  ],
  ["ID", ["0", "9", "10", "18446744073709551616", "-1", "007", "A", "Z", "a", null]],
  ["JSON", [-1, 2, 10, false, true, { b: 0, a: 1 }, { a: 2 }, {}, [10], [9], "a", "B", null]],
  ["Grade", [...GRADES, null]],
])("the order of %s", (name, values) => {
  expect(values.toReversed().sort(byKey(name))).toEqual(values);
  expect(values.toReversed().sort((a, b) => compareValues(name, a, b))).toEqual(values);
});

test("a usual spelling costs one byte more than its fold", () => {
  const lengths = ["new york", "New york", "New York", "NEW YORK"].map(
    (text) => keyFor("String", text).length,
  );
  expect(lengths).toEqual([11, 11, 11, 11]);
});

test("the fold of a text starts with the fold of its prefix", () =>
  check(VALUES.String, VALUES.String, (prefix, rest) => {
    expect(fold(prefix + rest).startsWith(foldPrefix(prefix))).toBe(true);
  }));
