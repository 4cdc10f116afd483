import { printSchema } from "graphql";
import { Api } from "../../graphql/execution/api.js";
import { withEngine } from "../engine.js";
import { type DatabaseFlags, defineCommand } from "../flags/common.js";
import { extendFlag, loadExtend } from "../flags/extend.js";

export const command = defineCommand(
  "schema",
  "print the generated API as SDL, for code generators",
  [extendFlag()],
).action(async (flags: DatabaseFlags & { extend?: string }) => {
  const extend = await loadExtend(flags.extend);
  await withEngine(flags, ({ model }) =>
    console.log(printSchema(new Api(model, { extend }).schema)),
  );
});
