import { expect, test } from "vitest";
import { pluralOf, referenceName, singularOf } from "../../../src/model/names.js";

test.each([
  ["Product", "product", "products"],
  ["Person", "person", "people"],
  ["City", "city", "cities"],
  ["InvoiceLine", "invoiceLine", "invoiceLines"],
  ["SalesPerson", "salesPerson", "salesPeople"],
  ["Address", "address", "addresses"],
  ["Status", "status", "statuses"],
  ["Series", "series", "seriesList"],
  ["Settings", "settings", "settingsList"],
  ["APIKey", "apiKey", "apiKeys"],
  ["URL", "url", "urls"],
  ["Item2", "item2", "item2s"],
])("%s has the fields %s and %s", (type, singular, plural) => {
  expect([singularOf(type), pluralOf(singularOf(type))]).toEqual([singular, plural]);
});

test("a reference is named for the ids that it stores", () => {
  expect(referenceName("category", false)).toBe("categoryId");
  expect(
    ["labels", "categories", "children", "staff"].map((name) => referenceName(name, true)),
  ).toEqual(["labelIds", "categoryIds", "childIds", "staffIds"]);
});
