import fc from "fast-check";
import { expect, test } from "vitest";
import { integerKey } from "../../src/values/keys.js";
import { complement, intersect, rangesContain, unionOf } from "../../src/values/ranges.js";
import { SEED, times } from "../support/random.js";

const NUMBERS = times(12, (at) => at - 1);
const spans = fc.array(fc.tuple(fc.nat(9), fc.nat(9)), { maxLength: 4 });
const rangesOf = (list) =>
  unionOf(list.map(([low, high]) => ({ low: integerKey(low), high: integerKey(high) })));
const covers = (list, number) => list.some(([low, high]) => low <= number && number < high);

test("ranges behave as sets, and stay ascending and apart", () => {
  const property = fc.property(spans, spans, (a, b) => {
    for (const [ranges, has] of [
      [rangesOf([...a, ...b]), (number) => covers(a, number) || covers(b, number)],
      [intersect(rangesOf(a), rangesOf(b)), (number) => covers(a, number) && covers(b, number)],
      [complement(rangesOf(a)), (number) => !covers(a, number)],
    ]) {
      expect(NUMBERS.filter((number) => rangesContain(ranges, integerKey(number)))).toEqual(
        NUMBERS.filter(has),
      );
      const ends = ranges.flatMap(({ low, high }) => [low, high]);
      expect(ends).toEqual([...new Set(ends)].sort());
    }
  });
  fc.assert(property, { seed: SEED, numRuns: 300 });
});
