import type { GraphiQLOptions } from "graphql-yoga";
import type { Model } from "../../model/model.js";
import { scalarFields } from "../../model/paths.js";

/** The `graphql` blocks of a Markdown page. */
export function tabsIn(markdown: string): string[] {
  return Array.from(
    markdown.replaceAll("\r\n", "\n").matchAll(/^```graphql\n(.*?)^```/gms),
    ([, text = ""]) => text,
  );
}

/** A first query for each of the first few collections. */
export function exampleTabs({ collections }: Model): string[] {
  return collections.slice(0, 6).map((collection) => {
    const fields = scalarFields(collection).filter(({ name }) => name !== "_ts");
    const sorted = fields.find(
      (field) =>
        !field.target && collection.indexes.some(({ parts }) => parts[0]?.name === field.name),
    );
    return [
      `query ${collection.plural} {`,
      `  ${collection.plural}(orderBy: [{ ${sorted?.apiName ?? "id"}: ASC }], first: 10) {`,
      "    totalCount",
      "    nodes {",
      ...fields.slice(0, 12).map(({ apiName }) => `      ${apiName}`),
      "    }",
      "  }",
      "}\n",
    ].join("\n");
  });
}

export const graphiqlOptions = (tabs: readonly string[]): GraphiQLOptions => ({
  title: "SortieDB",
  ...(tabs.length > 0 && { defaultTabs: tabs.map((query) => ({ query })) }),
});

/** The whole page, which needs no network. Its megabytes are loaded only if someone opens it. */
export async function renderPage(options: GraphiQLOptions | undefined): Promise<string> {
  const { renderGraphiQL } = await import("@graphql-yoga/render-graphiql");
  // The renderer puts its options into a script as they are, where a "</script>" in a tab would end it.
  const plain = { title: options?.title };
  const page = renderGraphiQL(plain);
  const at = page.lastIndexOf(JSON.stringify(plain));
  return (
    page.slice(0, at) +
    JSON.stringify(options).replaceAll("<", "\\u003c") +
    page.slice(at + JSON.stringify(plain).length)
  );
}
