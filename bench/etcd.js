/** Real members of etcd on loopback, for the cluster's benchmark and its tests. */
import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const taken = new Set();

/** It lies below the ports that the system hands out, so it is still free when a member restarts. */
async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    if (taken.has(port)) continue;
    taken.add(port);
    const probe = createServer().listen(port, "127.0.0.1");
    if (await once(probe, "listening").catch(() => false)) {
      await once(probe.close(), "close");
      return port;
    }
  }
}

function memberOf(url, args) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^ETCD_|_proxy$/i.test(name)),
  );
  let child;
  let closed;
  const member = {
    url,
    running: false,
    /** Resolves once it serves, for which a quorum must be starting too. */
    start() {
      child = spawn("etcd", args, { env, stdio: ["ignore", "ignore", "pipe"] });
      closed = new Promise((resolve) => child.on("close", resolve));
      member.running = true;
      return new Promise((resolve, reject) => {
        let log = "";
        child.stderr.on("data", (text) => {
          log = log.slice(-2000) + text;
          if (/serving client traffic/.test(log)) resolve();
        });
        child.on("error", reject).on("close", () => reject(new Error(`etcd ended: ${log}`)));
      });
    },
    signal: (name) => child.kill(name),
    kill() {
      member.running = false;
      child?.kill("SIGKILL");
      return closed;
    },
    async metric(name) {
      const text = await (await fetch(`${url}/metrics`)).text();
      return Number(new RegExp(`^${name} (.+)$`, "m").exec(text)[1]);
    },
  };
  return member;
}

/** Starts `count` members with their data under `folder`. `atEnd` is given the function that ends them. */
export async function startEtcd(folder, count, atEnd, { scheme = "http", args = [] } = {}) {
  const places = [];
  for (let at = 0; at < count; at++) {
    const [client, peer] = [await freePort(), await freePort()];
    places.push({
      name: `m${at}`,
      url: `${scheme}://127.0.0.1:${client}`,
      peer: `http://127.0.0.1:${peer}`,
    });
  }
  const members = places.map(({ name, url, peer }) =>
    memberOf(url, [
      ...["--name", name, "--data-dir", join(folder, name), "--logger", "zap", "--pre-vote"],
      ...["--listen-client-urls", url, "--advertise-client-urls", url],
      ...["--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer],
      ...[
        "--initial-cluster",
        places.map((place) => `${place.name}=${place.peer}`).join(),
        ...args,
      ],
    ]),
  );
  atEnd(() => Promise.all(members.map((member) => member.kill())));
  await Promise.all(members.map((member) => member.start()));

  async function leader() {
    for (let attempt = 0; attempt < 300; attempt++, await sleep(100)) {
      for (const member of members) {
        if (member.running && (await member.metric("etcd_server_is_leader"))) return member;
      }
    }
    throw new Error("etcd has elected no leader.");
  }
  return { members, urls: members.map(({ url }) => url).join(), leader };
}
