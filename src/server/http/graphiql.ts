/** The GraphiQL page, and the queries in the tabs that it opens with. */
import type { GraphiQLOptions } from "graphql-yoga";
import type { Collection, Model } from "../../model/model.js";
import { scalarFields } from "../../model/paths.js";

const MAX_EXAMPLE_TABS = 6;
const MAX_EXAMPLE_FIELDS = 12;

/** Returns the text of each `graphql` code block in a Markdown page. */
export function tabsFromMarkdown(markdown: string): string[] {
  const blocks = markdown.replaceAll("\r\n", "\n").matchAll(/^```graphql\n(.*?)^```/gms);
  return Array.from(blocks, ([, text = ""]) => text);
}

/** Returns an example query for each of the first few collections. */
export const exampleTabs = ({ collections }: Model): string[] =>
  collections.slice(0, MAX_EXAMPLE_TABS).map(exampleQuery);

/** A query for one page, sorted by a field that leads an index, or else by id. */
function exampleQuery(collection: Collection): string {
  const { plural, indexes } = collection;
  const fields = scalarFields(collection).filter(({ name }) => name !== "_ts");
  const sortField = fields.find(
    (field) => !field.target && indexes.some(({ parts }) => parts[0]?.name === field.name),
  );
  return [
    `query ${plural} {`,
    `  ${plural}(orderBy: [{ ${sortField?.apiName ?? "id"}: ASC }], first: 10) {`,
    "    totalCount",
    "    nodes {",
    ...fields.slice(0, MAX_EXAMPLE_FIELDS).map(({ apiName }) => `      ${apiName}`),
    "    }",
    "  }",
    "}\n",
  ].join("\n");
}

export const graphiqlOptions = (tabs: readonly string[]): GraphiQLOptions => ({
  title: "SortieDB",
  ...(tabs.length > 0 && { defaultTabs: tabs.map((query) => ({ query })) }),
});

/**
 * Renders a self-contained page, which loads nothing from the network. The renderer is several
 * megabytes, so it is imported only when someone opens the page.
 */
export async function renderPage(options: GraphiQLOptions | undefined): Promise<string> {
  const { renderGraphiQL } = await import("@graphql-yoga/render-graphiql");
  // The renderer puts its options into a script unescaped, where a "</script>" in a tab would end
  // it. So it is given only the title, and that JSON is then replaced with the escaped options.
  const titleOnly = { title: options?.title };
  const page = renderGraphiQL(titleOnly);
  const placeholder = JSON.stringify(titleOnly);
  const escaped = JSON.stringify(options).replaceAll("<", "\\u003c");
  const start = page.lastIndexOf(placeholder);
  return page.slice(0, start) + escaped + page.slice(start + placeholder.length);
}
