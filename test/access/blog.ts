import { ANONYMOUS, callerFromClaims } from "../../src/access/caller.js";
import { openWith } from "../support/database.js";

export const BLOG = `
  type Post @collection(historyDays: 1)
    @allow(to: [READ], anyone: true, where: {published: {eq: true}})
    @allow(to: [READ, CREATE, UPDATE, DELETE], where: {author: {eq: {claim: "sub"}}})
    @allow(to: [READ, DELETE], role: "moderator") {
    author: String! @index
    published: Boolean! @default(value: false)
    slug: String @unique
    title: String
    comments: [Comment!]! @relation(to: "post")
  }
  type Comment @collection(historyDays: 1)
    @allow(to: [READ], where: {post: {published: {eq: true}}, hidden: {ne: true}})
    @allow(to: [CREATE, UPDATE]) {
    post: Post! @onDelete(action: CASCADE)
    hidden: Boolean
  }
  type Pin @collection @allow(to: [CREATE]) { post: Post, spare: Post @onDelete(action: SET_NULL) }
  type Audit @collection { note: String }`;

/** Ann and Bob each have a public post and a draft. `ann`, `bob`, `moderator` and `anonymous` are clients. */
export async function openBlog(preamble = "", options = {}) {
  const post = (id, author, published) => ({ id, author, published, slug: id });
  const documents = {
    Post: [
      post("a1", "ann", true),
      post("a2", "ann", false),
      post("b1", "bob", true),
      post("b2", "bob", false),
    ],
    Audit: [{ id: "1" }],
  };
  const db = await openWith(preamble + BLOG, documents, options);
  return {
    ...db,
    ann: db.as(callerFromClaims({ sub: "ann" })),
    bob: db.as(callerFromClaims({ sub: "bob" })),
    moderator: db.as(callerFromClaims({ sub: "mo", roles: ["moderator"] })),
    anonymous: db.as(ANONYMOUS),
  };
}

export const idsIn = async (client, field = "posts") =>
  (await client.ask(`{ ${field} { nodes { id } } }`)).nodes.map(({ id }) => id).join(" ");
