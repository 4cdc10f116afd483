/** The flags of a cluster. Its code, and etcd's client, are loaded only when `--cluster` is given. */
import { readFileSync } from "node:fs";
import { InvalidArgumentError, type Option } from "commander";
import type { EtcdOptions } from "../../cluster/etcd/client.js";
import type { ClusterMember, ClusterOptions } from "../../cluster/member.js";
import type { Engine } from "../../database/engine.js";
import { messageOf, refuse, SortieError } from "../../values/errors.js";
import { flag } from "./common.js";
import { commaList } from "./parsers.js";

export interface ClusterFlags {
  readonly cluster?: readonly string[];
  readonly clusterName: string;
  readonly etcdCa?: string;
  readonly etcdCert?: string;
  readonly etcdKey?: string;
  readonly etcdUser?: string;
}

export const CLUSTER_HEADING = "Cluster (SORTIEDB_ETCD_PASSWORD has the password of --etcd-user):";

export const clusterFlags = (): Option[] =>
  [
    flag("--cluster <urls>", "the members of etcd that order the cluster's writes").argParser(
      etcdUrls,
    ),
    flag("--cluster-name <name>", "tells apart the clusters on one etcd")
      .argParser(clusterName)
      .default("default"),
    flag("--etcd-ca <file>", "the certificate that has signed etcd's"),
    flag("--etcd-cert <file>", "the certificate to show to etcd"),
    flag("--etcd-key <file>", "the key of that certificate"),
    flag("--etcd-user <name>", "the user to be in etcd"),
  ].map((option) => option.helpGroup(CLUSTER_HEADING));

function etcdUrls(text: string, earlier: readonly string[] = []): string[] {
  const urls = commaList(text, earlier).map((url) => url.replace(/\/$/, ""));
  if (
    urls.length === 0 ||
    !urls.every((url) => /^https?:\/\/[^/@\s?#]+:\d+$/.test(url) && URL.canParse(url))
  ) {
    throw new InvalidArgumentError(
      "Give URLs with a port, such as http://etcd1:2379,http://etcd2:2379.",
    );
  }
  return urls;
}

function clusterName(text: string): string {
  if (/^[\w.-]{1,64}$/.test(text)) return text;
  throw new InvalidArgumentError("Give up to 64 letters, digits, dots, dashes and underscores.");
}

/** Refuses settings that would silently go unused. */
export function etcdOptionsOf({
  cluster: urls,
  etcdCa,
  etcdCert,
  etcdKey,
  etcdUser,
}: ClusterFlags): EtcdOptions | undefined {
  if (!urls) return undefined;
  const password = process.env.SORTIEDB_ETCD_PASSWORD || undefined;
  if ((etcdCert === undefined) !== (etcdKey === undefined)) {
    refuse("--etcd-cert and --etcd-key go together. Give both.");
  }
  if ((etcdUser === undefined) !== (password === undefined)) {
    refuse("--etcd-user and SORTIEDB_ETCD_PASSWORD go together. Give both.");
  }
  if ((etcdCa ?? etcdCert) !== undefined && !urls.every((url) => url.startsWith("https:"))) {
    refuse(
      "Certificates are given for etcd, and a URL of --cluster starts with http:. Write https: there.",
    );
  }
  return {
    urls,
    ca: readPem(etcdCa),
    cert: readPem(etcdCert),
    key: readPem(etcdKey),
    user: etcdUser,
    password,
  };
}

function readPem(path: string | undefined): string | undefined {
  let text: string;
  if (path === undefined) return undefined;
  try {
    text = readFileSync(path, "utf8");
  } catch (error) {
    return refuse(`${path} cannot be read: ${messageOf(error)}. Name a PEM file.`);
  }
  return text.includes("-----BEGIN ")
    ? text
    : refuse(`${path} holds no certificate or key. Name a PEM file.`);
}

/** An error's message with that of its cause, which is for whoever runs the node and not for its clients. */
export function messageWithCause(error: unknown): string {
  const cause = error instanceof Error && error.cause;
  return cause && !(cause instanceof SortieError)
    ? `${messageOf(error)} (${messageOf(cause)})`
    : messageOf(error);
}

/** With `--cluster`, sends the engine's writes through the log. The member must be closed before the engine. */
export async function joinCluster(
  engine: Engine,
  flags: ClusterFlags,
  options: Omit<ClusterOptions, "etcd" | "name">,
): Promise<ClusterMember | undefined> {
  const etcd = etcdOptionsOf(flags);
  if (!etcd) return undefined;
  const { ClusterMember } = await import("../../cluster/member.js");
  return ClusterMember.join(engine, { ...options, etcd, name: flags.clusterName }).catch(
    (error) => {
      throw error instanceof SortieError
        ? new SortieError(error.code, messageWithCause(error))
        : error;
    },
  );
}
