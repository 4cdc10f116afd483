import { expect } from "vitest";

/** Ways to ask, given a function that sends an operation and resolves to the whole response. */
export function clientOf(send) {
  async function succeed(...request) {
    const response = await send(...request);
    expect(response.errors, request[0]).toBeUndefined();
    return response;
  }
  return {
    send,
    data: async (...request) => (await succeed(...request)).data,
    /** The value of the operation's first field. */
    ask: async (...request) => Object.values((await succeed(...request)).data)[0],
    cost: async (...request) => (await succeed(...request)).extensions.cost,
    /** The first error, as `CODE  message`. */
    async refusal(...request) {
      const { errors } = await send(...request);
      expect(errors, request[0]).toBeDefined();
      return `${errors[0].extensions.code}  ${errors[0].message}`;
    },
  };
}
