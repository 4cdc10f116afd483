/** A seeded source of choices, for data that is too large to shrink. */
export function randomOf(seed) {
  let state = seed;
  const fraction = () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  const below = (limit) => Math.floor(fraction() * limit);
  return {
    fraction,
    below,
    chance: (probability) => fraction() < probability,
    /** A number below `limit`. The higher the `skew`, the likelier the low ones. */
    skewed: (limit, skew) => Math.floor(fraction() ** skew * limit),
    pick: (options) => options[below(options.length)],
    shuffled: (items) =>
      items
        .map((item) => ({ item, rank: fraction() }))
        .sort((a, b) => a.rank - b.rank)
        .map(({ item }) => item),
  };
}

export const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

/** Added to every seed. `TEST_SEED=1000 npx vitest run` tries other data. */
export const SEED = Number(process.env.TEST_SEED ?? 0);
