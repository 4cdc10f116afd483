/** `sortiedb schema` prints the GraphQL API that is generated from the stored schema, as SDL. */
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
  await withEngine(flags, ({ model }) => {
    const { schema } = new Api(model, { extend });
    console.log(printSchema(schema));
  });
});
