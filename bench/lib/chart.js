// Draws the time of each sort as bars on a logarithmic axis.
import { figure } from "./load.js";

const SERIES = [
  { label: "SortieDB, one index per field", colour: "#0b7285", time: (sort) => sort.ours.median },
  {
    label: "PostGraphile, one index per field",
    colour: "#d9480f",
    time: (sort) => sort.peer.median,
  },
  {
    label: "PostGraphile, an index for each sort",
    colour: "#adb5bd",
    time: (sort) => sort.perfect,
  },
];
const [WIDTH, LEFT, TOP, ROW, BAR, DECADE] = [860, 270, 64, 52, 13, 135];
const TICKS = [0.1, 1, 10, 100, 1000];

const xOf = (milliseconds) => Math.round(LEFT + Math.log10(milliseconds / TICKS[0]) * DECADE);
const text = (x, y, words, more = "") => `<text x="${x}" y="${y}" ${more}>${words}</text>`;
const box = (x, y, width, height, colour) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${colour}"/>`;

export function chart(sorts) {
  const bottom = TOP + sorts.length * ROW;
  const legend = SERIES.flatMap(({ label, colour }, at) => [
    box(20 + at * 270, 36, 12, 12, colour),
    text(38 + at * 270, 46, label),
  ]);
  const axis = TICKS.flatMap((tick) => [
    box(xOf(tick), TOP - 4, 1, bottom - TOP, "#dee2e6"),
    text(xOf(tick), bottom + 12, `${figure(tick)} ms`, 'text-anchor="middle"'),
  ]);
  const rows = sorts.flatMap((sort, row) => [
    text(LEFT - 10, TOP + row * ROW + 25, sort.name, 'text-anchor="end"'),
    ...SERIES.flatMap(({ colour, time }, at) => {
      const [y, end] = [TOP + row * ROW + at * (BAR + 1), xOf(time(sort))];
      return [
        box(LEFT, y, end - LEFT, BAR, colour),
        text(end + 5, y + 11, figure(time(sort)), 'font-size="11"'),
      ];
    }),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 24}" font-family="sans-serif" font-size="13" fill="#212529">`,
    box(0, 0, WIDTH, bottom + 24, "#fff"),
    text(
      20,
      22,
      "The first page of a million products: time for the whole request, on a logarithmic axis",
      'font-weight="bold"',
    ),
    ...legend,
    ...axis,
    ...rows,
    "</svg>\n",
  ].join("\n");
}
