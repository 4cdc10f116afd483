// A lean GraphQL client on kept connections: `fetch` would take longer than many of the requests do.
import { Agent, request } from "node:http";

const agent = new Agent({ keepAlive: true });

/** Resolves to the `data` of the answer, and rejects if it has errors. */
export function post(url, query, variables) {
  return new Promise((resolve, reject) => {
    const options = { method: "POST", agent, headers: { "content-type": "application/json" } };
    const sent = request(url, options, (response) => {
      const pieces = [];
      response.on("data", (piece) => pieces.push(piece));
      response.on("end", () => {
        const { data, errors } = JSON.parse(Buffer.concat(pieces));
        if (errors) reject(new Error(`${query}\n${JSON.stringify({ variables, errors })}`));
        else resolve(data);
      });
    });
    sent.on("error", reject).end(JSON.stringify({ query, variables }));
  });
}

/** The milliseconds that `answer` takes for each of `questions`, asked one at a time. */
export async function timeEach(questions, answer) {
  const times = [];
  for (const question of questions) {
    const since = performance.now();
    await answer(question);
    times.push(performance.now() - since);
  }
  return times;
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
