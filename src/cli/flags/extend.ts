/** The `--extend` flag, which names a module of custom resolvers. */
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Option } from "commander";
import type { Extend } from "../../graphql/extend/types.js";
import { messageOf, refuse } from "../../values/errors.js";
import { flag } from "./common.js";

export const extendFlag = (): Option =>
  flag("--extend <file>", "a JavaScript module whose default export adds fields with Pothos");

/** Imports `file` and returns its default export, or undefined if the flag was not given. */
export async function loadExtend(file: string | undefined): Promise<Extend | undefined> {
  if (file === undefined) return undefined;
  const module = await import(pathToFileURL(resolve(file)).href).catch((error) => {
    // Node names the importer, which may be this file, and would mean nothing to the user.
    const reason = messageOf(error).replace(/ imported from .*/, "");
    refuse(
      `${file} could not be loaded: ${reason}. ` +
        "Give --extend a JavaScript module, and install the packages that it imports beside it.",
    );
  });
  if (typeof module.default === "function") return module.default;
  return refuse(
    `${file} has no function as its default export. ` +
      "Write: export default ({ builder, types }) => { ... }",
  );
}
