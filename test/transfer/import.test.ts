import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { schemaFiles } from "../support/database.js";
import { folderWith } from "../support/folders.js";
import { parseLines, refusalOf, transferring } from "../support/transfer.js";

const SCHEMA = `
  type Album @collection { title: String! @index  artist: Artist!  stars: Int! @default(value: 3) }
  type Artist @collection { name: String @unique  mentor: Artist }`;
const ARTISTS = "ArtistId,Name,Mentor\n1,Ada,2\n2,Bo,\n";
const names = (db) => db.documents("artists").map(({ id, name }) => `${id} ${name}`);

async function filled() {
  const db = await transferring(SCHEMA);
  await db.load({ "artists.csv": ARTISTS });
  return db;
}

test("references point forward, and rows without ids keep their order", async () => {
  const db = await transferring(SCHEMA);
  const summary = await db.load({
    "Album.csv": "title,artist_id,stars,_ts\nZ,2,,x\nA,1,5,x\n",
    "artists (1).csv": ARTISTS,
  });
  expect(summary.collections).toEqual([
    { name: "Album", created: 2, updated: 0 },
    { name: "Artist", created: 2, updated: 0 },
  ]);
  expect(db.documents("albums")).toMatchObject([
    { title: "Z", artistId: "2", stars: 3 },
    { title: "A", artistId: "1", stars: 5 },
  ]);
  db.expectSound();
});

test("a second import, with ids among the first's and a new index, leaves the database sound and every index ready", async () => {
  const db = await filled();
  const albums = (from) =>
    Array.from({ length: 700 }, (_, at) => ({ id: from + 2 * at, title: `t${at % 9}`, artist: 1 }));
  await db.load({ "albums.jsonl": albums(0) });
  const files = schemaFiles(SCHEMA.replace("Int!", "Int! @index"));
  await db.load(
    { "albums.jsonl": albums(301), "artists.csv": "id,name\n0,Cy\n3,Di\n" },
    { schema: { files } },
  );
  expect(db.documents("albums")).toHaveLength(1400);
  expect(
    db.engine.store.read((snapshot) => snapshot.indexesOf(snapshot.model.collections[0])),
  ).toHaveLength(3);
  db.expectSound();
});

test("onlyIfNew applies the schema and no rows to a database that had a schema", async () => {
  const db = await transferring(SCHEMA);
  await db.load({ "artists.csv": ARTISTS }, { onlyIfNew: true });
  const files = schemaFiles(`${SCHEMA} type Label @collection { name: String }`);
  await db.load({ "artists.csv": "id\n9\n" }, { onlyIfNew: true, schema: { files } });
  expect([names(db), db.documents("labels")]).toEqual([["1 Ada", "2 Bo"], []]);
});

test("the work can be run again, as a cluster may", async () => {
  const db = await transferring(SCHEMA);
  const { writeExclusive: writeAlone } = db.engine.sequencer;
  db.engine.sequencer.writeExclusive = async (work) => {
    const rehearsal = writeAlone((commit) => {
      work(commit);
      throw new Error("overtaken");
    });
    await expect(rehearsal).rejects.toThrow("overtaken");
    return writeAlone(work);
  };
  expect((await db.load({ "artists.csv": ARTISTS })).collections).toEqual([
    { name: "Artist", created: 2, updated: 0 },
  ]);
});

test("an upsert keeps absent columns, clears empty ones, and may trade unique values", async () => {
  const db = await filled();
  const { collections } = await db.load(
    { "artists.csv": "id,name\n1,Bo\n2,Ada\n3,Cy\n" },
    { upsert: true },
  );
  expect(collections).toEqual([{ name: "Artist", created: 1, updated: 2 }]);
  expect(db.documents("artists")[0]).toEqual({ id: "1", name: "Bo", mentorId: "2" });
  await db.load({ "artists.csv": "name,mentor\nBo,\nCy,1\n" }, { upsert: true });
  expect(db.documents("artists").map(({ mentorId }) => mentorId)).toEqual([null, null, "1"]);
  db.expectSound();
});

test("ignoreUnknown leaves out columns, and says so", async () => {
  const db = await transferring(SCHEMA);
  const { notes } = await db.load(
    { "artists.csv": "id,name,age\n1,Ada,36\n" },
    { ignoreUnknown: true },
  );
  expect([names(db), notes]).toEqual([
    ["1 Ada"],
    ['The column "age" of artists.csv is no field, and was left out.'],
  ]);
});

describe("nothing is imported after", () => {
  test.each([
    [
      "a taken id",
      { "artists.csv": "id\n5\n2\n" },
      'artists.csv:3  column "id": Artist "2" already exists. To update it, pass --upsert.',
    ],
    [
      "a broken reference",
      { "albums.csv": "title,Artist\na,1\nb,9\n" },
      'albums.csv:3  column "Artist": artistId points at Artist "9", which does not exist.',
    ],
    [
      "a stored unique value",
      { "artists.json": '[{"name":"Cy"},\n{"NAME":"Bo"}]' },
      'artists.json:2  column "NAME": Artist "2" already has name "Bo"',
    ],
    [
      "a repeated unique value",
      { "artists.csv": "id,name\n9,Cy\n8,\n7,\n6,Cy\n" },
      'artists.csv:5  column "name": Artist "9" already has name "Cy"',
    ],
    [
      "an unknown column",
      { "artists.csv": "id,nmae\n" },
      'artists.csv:1  column "nmae": Artist has no such field. Did you mean "name"?',
    ],
    [
      "an unknown key",
      { "artists.jsonl": '{}\n{"__proto__":1}' },
      'artists.jsonl:2  column "__proto__": Artist has no such field.',
    ],
    [
      "a value under no header",
      { "artists.csv": "id,\n5,x\n" },
      'artists.csv:2  column "column 2": "x" stands under no header.',
    ],
    [
      "a missing column",
      { "albums.csv": "title\na\n" },
      "albums.csv:1  No column gives Album.artistId, which is required.",
    ],
    [
      "a wrong header over a row that looks right",
      { "artists.csv": "a,b\nname,x\n" },
      'artists.csv:1  column "a"',
    ],
    [
      "a missing key",
      { "albums.jsonl": '{"title":"a"}' },
      "albums.jsonl:1  Album.artistId is required.",
    ],
    [
      "a file of no collection",
      { "songs.csv": "id\n1\n" },
      'songs.csv  No collection is named "songs". Name the file after one (albums or artists)',
    ],
    [
      "a terminal's escape",
      { "artists.csv": "id,mentor\n5,\u009b2J\n" },
      'points at Artist "\\u009b2J"',
    ],
  ])("%s", async (_, files, message) => {
    const db = await filled();
    expect(await refusalOf(db.load(files))).toContain(message);
    expect([names(db), db.documents("albums")]).toEqual([["1 Ada", "2 Bo"], []]);
  });

  test("many faults, of which the first ten are listed", async () => {
    const db = await filled();
    const message = await refusalOf(
      db.load({ "albums.csv": `title,artist,stars\n${",1,x\n".repeat(50)}` }),
    );
    const lines = message.split("\n");
    expect(
      lines.slice(0, 10).map((line) => /:(\d+) {2}column "(\w+)"/.exec(line).slice(1).join(" ")),
    ).toEqual([2, 3, 4, 5, 6].flatMap((line) => [`${line} title`, `${line} stars`]));
    expect(lines.slice(10)).toEqual(["There may be more.", "Nothing was imported."]);
  });
});

describe("skipBad", () => {
  async function skipping(db, files, options) {
    const skipBad = join(folderWith(), "bad.jsonl");
    const summary = await db.load(files, { skipBad, ...options });
    const rejects = parseLines(readFileSync(skipBad, "utf8"));
    expect(summary.skipped).toBe(rejects.length);
    db.expectSound();
    return { summary, rejects: rejects.map(({ line, row, reason }) => [line, row, reason]) };
  }

  test("skips bad rows, and the rows that point at them", async () => {
    const db = await transferring(SCHEMA);
    const { summary, rejects } = await skipping(db, {
      "albums.csv": "title,artist,stars\ngood,1,\nbad,1,x\norphan,4,\n",
      "artists.csv": "id,name,mentor\n1,Ada,\n2,Ada,\n3,Cy,2\n4,Di,3\n5\n6,Ed,5\n",
    });
    expect(rejects).toEqual([
      [3, "bad,1,x", 'column "stars": "x" is not a number.'],
      [4, "orphan,4,", 'column "artist": artistId points at Artist "4", whose row was skipped.'],
      [3, "2,Ada,", expect.stringContaining('Artist "1" already has name "Ada"')],
      [4, "3,Cy,2", expect.stringContaining('Artist "2", whose row was skipped')],
      [5, "4,Di,3", expect.stringContaining('Artist "3", whose row was skipped')],
      [6, "5", expect.stringContaining("This row has 1 cell")],
      [7, "6,Ed,5", expect.stringContaining('Artist "5", which does not exist')],
    ]);
    expect(summary.collections.map(({ created }) => created)).toEqual([1, 1]);
    expect(names(db)).toEqual(["1 Ada"]);
  });

  test("takes back an update, and the row that took its unique value", async () => {
    const db = await filled();
    const { rejects } = await skipping(
      db,
      { "artists.csv": "id,name,mentor\n1,Al,9\n3,Ada,\n4,Di,1\n" },
      { upsert: true },
    );
    expect(rejects.map(([line]) => line)).toEqual([2, 3]);
    expect(names(db)).toEqual(["1 Ada", "2 Bo", "4 Di"]);
  });

  test("writes CSV to a .csv file, with formulas as text", async () => {
    const db = await transferring(SCHEMA);
    const skipBad = join(folderWith(), "bad.csv");
    await db.load({ "artists.csv": "name\n=1,2\n" }, { skipBad });
    expect(readFileSync(skipBad, "utf8")).toMatch(
      /^file,line,reason,row\n.*artists.csv,2,".*","'=1,2"\n$/,
    );
  });

  test("does not skip a column whose form is open", async () => {
    const db = await transferring("type Day @collection { on: Date }");
    const skipBad = join(folderWith(), "bad.csv");
    expect(await refusalOf(db.load({ "days.csv": "on\n03/04/2024\n" }, { skipBad }))).toContain(
      "--date-order",
    );
  });
});

test("an upsert finds a document by whichever unique values its row has", async () => {
  const db = await transferring(
    "type User @collection { email: String @unique, phone: String @unique, age: Int }",
  );
  await db.load({ "users.csv": "id,email,phone\n1,,555\n2,,777\n" });
  await db.load(
    { "users.csv": "email,phone,age\n,555,30\nbo@example.com,777,40\n" },
    { upsert: true },
  );
  expect(db.documents("users")).toEqual([
    { id: "1", email: null, phone: "555", age: 30 },
    { id: "2", email: "bo@example.com", phone: "777", age: 40 },
  ]);
});
