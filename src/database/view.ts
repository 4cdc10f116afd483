/** Rows as objects in the API's form, whose properties are read when they are asked for. So an index entry can answer for its document. */
import { printField } from "../model/documents.js";
import type { Field, Route, Shape } from "../model/model.js";
import { pathOf, routeOf, under, valueAt } from "../model/paths.js";
import type { Row } from "../query/row.js";
import { refuse } from "../values/errors.js";
import { isList, printScalar, type Value } from "../values/scalars.js";

export const ROW = Symbol("row");
const OUTER = Symbol("outer");

export interface View {
  readonly [ROW]?: Row;
  /** Set on an embedded object that is read through the row of its holder. */
  readonly [OUTER]?: Route | undefined;
}

const classes = new WeakMap<Shape, new (row: Row, outer?: Route) => View>();

export function viewOf(shape: Shape, row: Row, outer?: Route): View {
  const ShapeView = classes.get(shape) ?? defineView(shape);
  return new ShapeView(row, outer);
}

function defineView(shape: Shape): new (row: Row, outer?: Route) => View {
  class ShapeView implements View {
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
    return (row, outer) => printField(field, valueAt(row.document, under(outer, route)));
  }
  const path = pathOf(field);
  return (row, outer) => printScalar(path.type, row.value(under(outer, path)));
}

function holderRow(view: View): Row {
  return (
    view[ROW] ??
    refuse("A field of your own returned a copy of a document. Return the object that context.collection() gave.")
  );
}

/** The row whose fields are those of the view. */
export function rowOf(view: View): Row {
  const [row, outer] = [holderRow(view), view[OUTER]];
  const object = outer && valueAt(row.document, outer);
  return isList(object) ? row.embedded(object) : row;
}

/** What an embedded field holds: a view, a list of them, or null. */
export function embeddedIn(view: View, field: Field, shape: Shape): View | (View | null)[] | null {
  const row = holderRow(view);
  const route = under(view[OUTER], routeOf([field]));
  if (row.showsObjectAt(route)) return viewOf(shape, row, route);
  const value = valueAt(row.document, route);
  const viewOfObject = (object: Value): View | null => (isList(object) ? viewOf(shape, row.embedded(object)) : null);
  return field.list && isList(value) ? value.map(viewOfObject) : viewOfObject(value);
}
