import { codegen } from "@graphql-codegen/core";
import * as typedDocumentNode from "@graphql-codegen/typed-document-node";
import * as typescript from "@graphql-codegen/typescript";
import * as operations from "@graphql-codegen/typescript-operations";
import { parse } from "graphql";
import { expect, test } from "vitest";
import { blocksOf } from "../docs/pages.js";
import { project, serveDemo, typeErrors } from "./tools.js";

const USE = `
  import { OrderDirection, type ProductOrder, type SortBySeveralFieldsQuery } from "./api";
  export const order: ProductOrder[] = [{ category: { name: OrderDirection.Asc } }];
  export const prices = ({ products }: SortBySeveralFieldsQuery): number[] => products.nodes.map(({ price }) => price);
  export const makers = ({ products }: SortBySeveralFieldsQuery): string[] => products.nodes.map(({ maker }) => maker);
`;

test("the types that are generated for the demo's tabs compile, and catch a null that is overlooked", async () => {
  const pluginMap = { typescript, operations, typedDocumentNode };
  const tabs = blocksOf("graphql").filter(({ page }) => page === "schema/tabs.md");
  const types = await codegen({
    filename: "api.ts",
    schema: parse((await serveDemo()).api),
    documents: tabs.map(({ code, place }) => ({ document: parse(code), location: place })),
    config: {
      strictScalars: true,
      scalars: { Long: "string", Date: "string", DateTime: "string", JSON: "unknown" },
    },
    plugins: Object.keys(pluginMap).map((name) => ({ [name]: {} })),
    pluginMap,
  });
  const errors = await typeErrors(project("codegen", { "api.ts": types, "use.ts": USE }), {
    types: [],
  });
  expect(errors.match(/^\S+\(\d+|TS\d+/gm)).toEqual(["use.ts(5", "TS2322"]);
});
