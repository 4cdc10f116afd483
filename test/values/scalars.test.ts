import fc from "fast-check";
import { expect, test } from "vitest";
import { SortieError } from "../../src/values/errors.js";
import { keyOf } from "../../src/values/keys.js";
import { parseScalar, printScalar, SCALAR_NAMES, scalar } from "../../src/values/scalars.js";
import { SEED } from "../support/random.js";

const GRADE = { kind: "Enum", name: "Grade", values: ["LOW", "HIGH"] };
const echo = (name, input) => printScalar(scalar(name), parseScalar(scalar(name), input));

test.each([
  ["Float", -0, 0],
  ["ID", 42, "42"],
  ["Long", 2 ** 53 - 1, "9007199254740991"],
  ["Long", "-9223372036854775808", "-9223372036854775808"],
  ["Date", "2000-02-29", "2000-02-29"],
  ["DateTime", "2024-03-01T00:30:00+01:00", "2024-02-29T23:30:00.000Z"],
  ["DateTime", "2024-03-01T12:00Z", "2024-03-01T12:00:00.000Z"],
  ["DateTime", "1969-12-31T23:59:59.9999999Z", "1969-12-31T23:59:59.999999Z"],
  ["DateTime", "0000-01-01T00:00:00.00001Z", "0000-01-01T00:00:00.000010Z"],
])("the %s %j goes out as %j", (name, input, output) => expect(echo(name, input)).toBe(output));

const TIME = "a DateTime such as 2024-03-01T12:00:00Z, with Z or an offset.";
const LONG = "a Long: a whole number of 64 bits, written as a string beyond 2^53.";

test.each([
  ["Int", 2 ** 31, "2147483648 is not an Int: a whole number from -2147483648 to 2147483647."],
  ["Float", Number.NaN, "NaN is not a Float: a finite number."],
  ["Long", "9223372036854775808", `"9223372036854775808" is not ${LONG}`],
  ["Long", 2 ** 53 + 2, `9007199254740994 is not ${LONG}`],
  ["Date", "1900-02-29", '"1900-02-29" is not a Date such as 2024-03-01.'],
  ["DateTime", "2024-03-01T12:00:00", `"2024-03-01T12:00:00" is not ${TIME}`],
  ["DateTime", "2024-03-01T24:00:00Z", `"2024-03-01T24:00:00Z" is not ${TIME}`],
  ["String", "\ud83d", '"\\ud83d" holds half of a surrogate pair. Send whole characters.'],
  [
    "JSON",
    [undefined],
    "a list is not a JSON value, which holds only null, Booleans, finite numbers, text, lists and plain objects.",
  ],
])("the %s %j is refused", (name, input, message) => {
  expect(() => echo(name, input)).toThrow(new SortieError("BAD_USER_INPUT", message));
});

test("any input has a key, or is refused", () => {
  const input = fc.anything({
    withBigInt: true,
    withDate: true,
    withNullPrototype: true,
    withSparseArray: true,
  });
  const property = fc.property(
    fc.constantFrom(GRADE, ...SCALAR_NAMES.map(scalar)),
    input,
    (type, given) => {
      try {
        return keyOf(type, parseScalar(type, given)).length > 0;
      } catch (error) {
        return error instanceof SortieError;
      }
    },
  );
  fc.assert(property, { seed: SEED, numRuns: 2000 });
});
