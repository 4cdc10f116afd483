/** Rows as objects in the API's form, whose properties are read when they are asked for. So an index entry can answer for its document. */

import { parsePatch, printField, writableFields } from "../../model/documents/plain.js";
import { type Field, type Route, type Shape, TS } from "../../model/model.js";
import { nestedIn, pathOf, routeOf, valueAt } from "../../model/paths.js";
import { type Reader, Row } from "../../query/execute/row.js";
import { quote, refuse, SortieError } from "../../values/errors.js";
import { isList, parseScalar, printScalar, scalar, type Value } from "../../values/scalars.js";
import { BudgetedReader } from "../limits/budgeted-reader.js";

export const ROW = Symbol("row");
const OUTER = Symbol("outer");

export interface ObjectView {
  readonly [ROW]?: Row;
  /** Set on an embedded object that is read through the row of its holder. */
  readonly [OUTER]?: Route | undefined;
}

const classes = new WeakMap<Shape, new (row: Row, outer?: Route) => ObjectView>();

/** The rows of objects that were handed in, and not read from the database. */
const givenRows = new WeakSet<Row>();

export function viewOf(shape: Shape, row: Row, outer?: Route): ObjectView {
  const ShapeView = classes.get(shape) ?? defineView(shape);
  return new ShapeView(row, outer);
}

export const viewOfRow = (row: Row | undefined): ObjectView | null =>
  row ? viewOf(row.collection, row) : null;

/** The view of an object in the API's form, whose relations `reader` follows. Properties that are no fields are ignored. */
export function viewOfPlain(shape: Shape, plain: unknown, reader: Reader): ObjectView | null {
  const document = parsePatch(shape, storedPart(shape, plain), 0);
  const time = shape.kind === "Collection" && propertyOf(plain, "_ts");
  if (time) document[TS] = parseScalar(scalar("DateTime"), time);
  // An embedded object needs a row too, and any collection's will do.
  const holder = shape.kind === "Collection" ? shape : reader.snapshot.model.collections[0];
  if (!holder) return null;
  const row = Row.ofDocument(reader, holder, document);
  givenRows.add(row);
  return viewOf(shape, row);
}

/** Refuses a row that was handed in without `field`. */
export function requireGiven(row: Row, field: Field | undefined): void {
  if (!field || !givenRows.has(row) || row.document[field.number] !== undefined) return;
  refuse(
    `This object was given without its ${field.apiName}, which is needed here. Give that too, or a key that has it.`,
  );
}

function storedPart(shape: Shape, plain: unknown): unknown {
  if (plain === null || plain === undefined) return plain;
  if (Array.isArray(plain)) return plain.map((element) => storedPart(shape, element));
  if (typeof plain !== "object") refuse(`A ${shape.name} must be an object, not ${quote(plain)}.`);
  const parts = writableFields(shape).map(({ apiName, type }) => {
    const value = propertyOf(plain, apiName);
    return [apiName, type.kind === "Embedded" ? storedPart(type, value) : value];
  });
  return Object.fromEntries(parts);
}

/** A field may be named `constructor`, which every object inherits. */
function propertyOf(plain: unknown, name: string): unknown {
  const value = Reflect.get(Object(plain), name);
  return typeof value === "function" ? undefined : value;
}

function defineView(shape: Shape): new (row: Row, outer?: Route) => ObjectView {
  class ShapeView implements ObjectView {
    declare readonly [ROW]: Row;
    declare readonly [OUTER]: Route | undefined;

    constructor(row: Row, outer?: Route) {
      this[ROW] = row;
      this[OUTER] = outer;
    }
  }
  for (const field of shape.fields) {
    const read = readerOf(field);
    Object.defineProperty(ShapeView.prototype, field.apiName, {
      enumerable: true,
      get(this: ShapeView): Value {
        return read(this[ROW], this[OUTER]);
      },
    });
  }
  Object.defineProperty(ShapeView.prototype, "__typename", { value: shape.name });
  classes.set(shape, ShapeView);
  return ShapeView;
}

function readerOf(field: Field): (row: Row, outer: Route | undefined) => Value {
  if (field.list || field.type.kind === "Embedded") {
    const route = routeOf([field]);
    return (row, outer) => {
      const value = present(row, field, valueAt(row.document, nestedIn(outer, route)));
      // Each alias of a list gets a copy of it.
      if (isList(value) && row.reader instanceof BudgetedReader) {
        row.reader.budget.reserveValues(value.length);
      }
      return printField(field, value);
    };
  }
  const path = pathOf(field);
  return (row, outer) =>
    printScalar(path.type, present(row, field, row.value(nestedIn(outer, path))));
}

function present(row: Row, field: Field, value: Value): Value {
  const lacking =
    value === null
      ? field.required
      : field.elementsRequired && isList(value) && value.includes(null);
  if (!lacking) return value;
  requireGiven(row, field);
  return refuseNull(field.name);
}

/** A past version may be older than the "!" that its field has now. */
export function refuseNull(field: string): never {
  throw new SortieError(
    "HISTORY_EXPIRED",
    `At that time ${field} had a null, which the schema no longer allows. Read a later state, or leave the field out.`,
  );
}

function holderRow(view: ObjectView): Row {
  return (
    view[ROW] ??
    refuse("A field of your own returned an object of no known type. Give it a __typename.")
  );
}

/** The row whose fields are those of the view. */
export function rowOf(view: ObjectView): Row {
  const row = holderRow(view);
  const outer = view[OUTER];
  const object = outer && valueAt(row.document, outer);
  return isList(object) ? row.embedded(object) : row;
}

/** What an embedded field holds: a view, a list of them, or null. */
export function embeddedIn(
  view: ObjectView,
  field: Field,
  shape: Shape,
): ObjectView | (ObjectView | null)[] | null {
  const row = holderRow(view);
  const route = nestedIn(view[OUTER], routeOf([field]));
  if (row.showsObjectAt(route)) return viewOf(shape, row, route);
  const value = present(row, field, valueAt(row.document, route));
  const viewOfObject = (object: Value): ObjectView | null =>
    isList(object) ? viewOf(shape, row.embedded(object)) : null;
  return field.list && isList(value) ? value.map(viewOfObject) : viewOfObject(value);
}
