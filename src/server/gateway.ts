import { createYoga, type Plugin, type YogaServerInstance } from "graphql-yoga";
import { ADMIN } from "../access/caller.js";
import type { Engine } from "../database/engine.js";
import { Session, type Settings } from "../database/session.js";
import type { Executor } from "../graphql/executor.js";

export type Gateway = YogaServerInstance<object, object>;

export function makeGateway(engine: Engine, executor: Executor, settings: Settings): Gateway {
  const plugin: Plugin = {
    onParams({ setParamsHandler }) {
      setParamsHandler(({ params, request }) => executor.answer(new Session(engine, ADMIN, settings), params, request));
    },
  };
  return createYoga({ plugins: [plugin], cors: false, landingPage: false, multipart: false, batching: true });
}
