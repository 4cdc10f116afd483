// Another client, which updates and creates flights at a steady rate until it is stopped, for ten minutes at most.
// Usage: writer.js URL FLIGHTS RATE
import { setTimeout as sleep } from "node:timers/promises";
import { post } from "./client.js";
import { flight } from "./flights.js";
import { seeded } from "./products.js";

const [url, count, rate] = [process.argv[2], ...process.argv.slice(3).map(Number)];
const CREATE = "mutation($input: FlightCreate!) { createFlight(input: $input) { id } }";
const UPDATE =
  "mutation($id: ID!, $delay: Int) { updateFlight(id: $id, set: {delay: $delay}) { id } }";
const random = seeded(11);

const began = performance.now();
let pending = 0;
console.log(`Writing to ${url}`);
for (let sent = 0; sent < 600 * rate; sent++) {
  const early = began + (1000 * sent) / rate - performance.now();
  if (early > 0) await sleep(early);
  if (++pending > 2 * rate) throw new Error("The server does not keep up with the writes.");
  const { id, ...input } = flight(1 + random(count), count);
  const written =
    sent % 2 ? post(url, CREATE, { input }) : post(url, UPDATE, { id, delay: random(300) });
  written.then(() => pending--);
}
