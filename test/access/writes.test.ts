import { expect, test } from "vitest";
import { callerFromClaims } from "../../src/access/caller.js";
import { openWith } from "../support/database.js";
import { idsIn, openBlog } from "./blog.js";

const write = (client, fields) => client.ask(`mutation { ${fields} }`);
const refusal = (client, fields) => client.refusal(`mutation { ${fields} }`);
const blog = await openBlog();

test("an owner creates, updates, upserts and deletes", async () => {
  const db = await openBlog();
  await write(db.ann, 'createPost(input: {id: "a3", author: "ann"}) { id }');
  await write(db.ann, 'updatePost(id: "a3", set: {title: "new"}) { id }');
  const upsert =
    'upsertPost(input: {slug: "a2", author: "ann", title: "t"}, on: [slug]) { id title }';
  expect(await write(db.ann, upsert)).toEqual({ id: "a2", title: "t" });
  await write(db.ann, 'deletePost(id: "a1") { id }');
  await write(db.moderator, 'deletePost(id: "b2") { id }');
  expect(await idsIn(db)).toBe("a2 a3 b1");
});

test.each([
  ["ann", 'createPost(input: {author: "bob"}) { id }', "FORBIDDEN"],
  ["ann", 'createPost(input: {id: "b2", author: "bob"}) { id }', "FORBIDDEN"],
  ["ann", 'createPosts(inputs: [{author: "ann"}, {author: "bob"}]) { id }', "FORBIDDEN"],
  ["ann", "createAudit(input: {}) { id }", "FORBIDDEN"],
  ["anonymous", "createPin(input: {}) { id }", "FORBIDDEN"],
  ["ann", 'updatePost(id: "a1", set: {author: "bob"}) { id }', "FORBIDDEN"],
  ["ann", 'updatePost(id: "b1", set: {author: "ann"}) { id }', "FORBIDDEN"],
  ["moderator", 'updatePost(id: "b2", set: {title: "x"}) { id }', "FORBIDDEN"],
  ["ann", 'deletePost(id: "b1") { id }', "FORBIDDEN"],
  ["ann", 'updatePost(id: "b2", set: {title: "x"}, ifTs: "2000-01-01T00:00Z") { id }', "NOT_FOUND"],
  ["ann", 'upsertPost(input: {id: "b1", author: "ann"}) { id }', "FORBIDDEN"],
  ["ann", 'upsertPost(input: {id: "a1", author: "bob"}) { id }', "FORBIDDEN"],
  ["ann", 'upsertPost(input: {id: "b2", author: "ann"}) { id }', "NOT_UNIQUE"],
  ["ann", 'upsertPost(input: {slug: "b2", author: "ann"}, on: [slug]) { id }', "NOT_UNIQUE"],
  ["ann", 'updatePosts(where: {published: {eq: true}}, set: {title: "x"})', "FORBIDDEN"],
  ["ann", 'updatePosts(where: {author: {eq: "ann"}}, set: {author: "bob"})', "FORBIDDEN"],
  ["ann", "deletePosts(where: {id: {isNull: false}})", "FORBIDDEN"],
  ["ann", 'a: deletePost(id: "a1") { id } b: deletePost(id: "b1") { id }', "FORBIDDEN"],
])("%s: %s gives %s, and writes nothing", async (who, fields, code) => {
  const state = () => blog.ask("{ posts { nodes { id _ts } } }");
  const before = await state();
  expect((await refusal(blog[who], fields)).split(" ")[0]).toBe(code);
  expect(await state()).toEqual(before);
});

test.each([
  ['updatePost(id: "@", set: {title: "x"}) { id }', "NOT_FOUND"],
  ['deletePost(id: "@") { id }', "NOT_FOUND"],
  ['createPin(input: {id: "p", postId: "@"}) { id }', "BROKEN_REFERENCE"],
  ['upsertComment(input: {id: "c", postId: "@"}) { id }', "BROKEN_REFERENCE"],
])("%s cannot tell a hidden document from a missing one", async (fields, code) => {
  const [hidden, missing] = await Promise.all(
    ["b2", "zz"].map((id) => refusal(blog.ann, fields.replace("@", id))),
  );
  expect(hidden).toContain(code);
  expect(hidden.replace("b2", "zz")).toBe(missing);
});

test("a bulk write passes over hidden documents, in its count, its atMost and its relations", async () => {
  const db = await openBlog();
  await write(db, 'createComment(input: {postId: "a1", hidden: true}) { id }');
  expect(
    await write(
      db.ann,
      'updatePosts(where: {published: {eq: false}}, set: {title: "x"}, atMost: 1)',
    ),
  ).toBe(1);
  expect(await write(db.ann, "deletePosts(where: {comments: {some: {hidden: {eq: true}}}})")).toBe(
    0,
  );
  expect(await write(db.ann, "deletePosts(where: {published: {eq: false}})")).toBe(1);
  expect(await idsIn(db)).toBe("a1 b1 b2");
});

test("a create returns its document without READ, and nothing hidden beneath it", async () => {
  const db = await openBlog();
  await write(db, 'createComment(input: {postId: "b1", hidden: true}) { id }');
  expect(
    await write(
      db.ann,
      'createPin(input: {id: "p", postId: "b1"}) { id post { comments { totalCount } } }',
    ),
  ).toEqual({ id: "p", post: { comments: { totalCount: 0 } } });
  expect(await idsIn(db.ann, "pins")).toBe("");
});

test("a reference may point at what the same request creates, but an update cannot turn it to a hidden document", async () => {
  const db = await openBlog();
  await write(
    db.ann,
    `createComment(input: {id: "c", postId: "a3"}) { id }
     createPost(input: {id: "a3", author: "ann", published: true}) { id }`,
  );
  expect(await refusal(db.ann, 'updateComment(id: "c", set: {postId: "b2"}) { id }')).toContain(
    "BROKEN_REFERENCE",
  );
});

test("cascades and constraints reach hidden documents, and name none", async () => {
  const db = await openBlog();
  await write(
    db,
    `createComment(input: {postId: "a2"}) { id }
     createPin(input: {id: "secret", postId: "a1", spareId: "a2"}) { id }
     updatePost(id: "b2", set: {slug: "taken"}) { id }`,
  );
  await write(db.ann, 'deletePost(id: "a2") { id }');
  expect(await idsIn(db, "comments")).toBe("");
  expect(await db.ask('{ pin(id: "secret") { spareId } }')).toEqual({ spareId: null });

  for (const [fields, code, name] of [
    ['deletePost(id: "a1") { id }', "BROKEN_REFERENCE", "secret"],
    ['updatePost(id: "a1", set: {slug: "taken"}) { id }', "NOT_UNIQUE", "b2"],
  ]) {
    expect(await refusal(db, fields)).toContain(name);
    const message = await refusal(db.ann, fields);
    expect(message).toContain(code);
    expect(message).not.toContain(name);
  }
});

test("a transaction in extend code keeps the caller's rules", async () => {
  const extend = ({ builder }) =>
    builder.mutationField("retitle", (t) =>
      t.string({
        args: { id: t.arg.string() },
        resolve: (_, { id }, context) =>
          context.transaction(
            (tx) => tx.collection("Post").update(id, { set: { title: "new" } }).title,
          ),
      }),
    );
  const { ann } = await openBlog("", { extend });
  expect(await write(ann, 'retitle(id: "a1")')).toBe("new");
  expect(await refusal(ann, 'retitle(id: "b1")')).toMatch(/^FORBIDDEN/);
  expect(await refusal(ann, 'retitle(id: "b2")')).toMatch(/^NOT_FOUND/);
});

test("an update can neither admit nor shut out itself through a relation", async () => {
  const db = await openWith(
    `type Team @collection @allow(to: [READ]) { members: [Member!]! @relation(to: "team") }
    type Member @collection @allow(to: [READ, UPDATE], where: {team: {members: {some: {user: {eq: {claim: "sub"}}}}}}) {
      team: Team!  user: String  note: String
    }`,
    { Team: [{ id: 1 }, { id: 2 }], Member: [{ id: 1, teamId: 1, user: "ann" }] },
  );
  const ann = db.as(callerFromClaims({ sub: "ann" }));
  for (const set of ['user: "bob"', "teamId: 2"]) {
    expect(await refusal(ann, `updateMember(id: 1, set: {${set}}) { id }`)).toMatch(/^FORBIDDEN/);
  }
  expect(await write(ann, 'updateMember(id: 1, set: {note: "x"}) { note }')).toEqual({ note: "x" });
});
