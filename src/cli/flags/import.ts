/** The flags that `import` and `init` share, most of which say how to read the data files. */
import { InvalidArgumentError, type Option } from "commander";
import {
  DATE_ORDERS,
  DECIMAL_MARKS,
  type ImportOptions,
  MAX_HEADER_LINE,
} from "../../transfer/options.js";
import { flag, type SchemaFlags } from "./common.js";
import { wholeNumber } from "./parsers.js";

export interface ImportFlags extends SchemaFlags, Omit<ImportOptions, "schema" | "nulls"> {
  /** The values of `--null`, which `ImportOptions` calls `nulls`. */
  readonly null?: readonly string[];
}

export const fileFlags = (): Option[] => [
  flag(
    "--collection <name>",
    "the collection of every file, in place of the one that its name gives",
  ),
  flag(
    "--skip-bad <file>",
    "import the good rows, and write the bad ones to this file with their reasons",
  ),
  flag("--null <text>", "a further spelling of null; may be repeated").argParser(
    (text, previous: string[] = []) => [...previous, text.trim()],
  ),
  flag("--decimal <mark>", "the decimal mark, where a column does not show it").choices(
    DECIMAL_MARKS,
  ),
  flag("--date-order <order>", "how to read 03/04/2024, where a column does not show it").choices(
    DATE_ORDERS,
  ),
  flag("--years-from <year>", "the first year that a year of two digits can mean").argParser(
    wholeNumber(1000, 9900),
  ),
  flag("--encoding <name>", "the encoding of files that do not mark theirs").argParser(
    encodingName,
  ),
  flag("--delimiter <character>", 'what stands between cells, or "tab"').argParser(delimiter),
  flag("--header-line <line>", "the line of the header, or 0 if there is none").argParser(
    wholeNumber(0, MAX_HEADER_LINE),
  ),
];

/** Returns the canonical name of an encoding that Node supports. */
function encodingName(name: string): string {
  try {
    return new TextDecoder(name).encoding;
  } catch {
    throw new InvalidArgumentError("Give a name such as utf-8, windows-1250 or shift_jis.");
  }
}

/** Accepts any one character except a quote, a line break or a byte order mark. */
function delimiter(text: string): string {
  if (text === "tab" || text === "\\t") return "\t";
  if (/^[^"\r\n\ufeff]$/.test(text)) return text;
  throw new InvalidArgumentError('Give one character, or "tab".');
}
