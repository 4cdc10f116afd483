import type { ExecutionResult } from "graphql";
import { ANONYMOUS, type Caller } from "../access/caller.js";
import { admitsAnyone, hasRules } from "../access/rules.js";
import type { Engine } from "../database/engine.js";
import { LIMITS, limitsFrom } from "../database/limits/limits.js";
import { DEFAULT_SETTINGS, Session, type Settings } from "../database/session.js";
import {
  Executor,
  type ExecutorResult,
  type RequestParams,
} from "../graphql/execution/executor.js";
import { ResponseStream } from "../graphql/execution/stream.js";
import type { Model } from "../model/model.js";
import { andThen, type MaybePromise } from "../runtime/promises.js";
import { refuse, SortieError } from "../values/errors.js";
import type { GatewayOptions } from "./options.js";
import { Subscribers } from "./subscribers.js";
import { Authenticator, unauthenticated } from "./tokens.js";

/** One operation, as any transport hands it over. */
export interface ServiceRequest {
  readonly params: RequestParams;
  readonly authorization: string | null | undefined;
  readonly address: string | undefined;
  /** For the log. */
  readonly id: string | undefined;
  readonly request?: Request;
  readonly abandoned: () => boolean;
  /** Shared by the operations of a batch, which run in turn on one budget. */
  readonly batch?: { last?: Session } | undefined;
}

export interface Observer {
  /** `session` is undefined for a call that was turned away. */
  answered(
    call: ServiceRequest,
    session: Session | undefined,
    result: ExecutionResult,
    milliseconds: number,
  ): void;
  defect(error: unknown): void;
}

const QUIET: Observer = { answered() {}, defect: (error) => console.error(error) };
const NO_LOCK =
  "The schema has @allow rules, which an open server cannot keep. Set SORTIEDB_ADMIN_KEY, SORTIEDB_JWT_SECRET or --jwks-url.";

export function refuseOpenRules(model: Model, locked: boolean): void {
  if (hasRules(model) && !locked) refuse(NO_LOCK);
}

/** Answers calls, whichever transport brought them. */
export class Service {
  readonly engine: Engine;
  readonly options: GatewayOptions;
  readonly settings: Settings;
  readonly executor: Executor;
  readonly authenticator: Authenticator;
  readonly subscribers: Subscribers;
  /** The calls that have not been answered yet. */
  pending = 0;
  readonly #observer: Observer;
  #admission:
    | { readonly model: Model; readonly rules: boolean; readonly anyone: boolean }
    | undefined;

  constructor(engine: Engine, options: GatewayOptions, observer = QUIET) {
    const { extend, pageSize = DEFAULT_SETTINGS.pageSize, strict = false } = options;
    this.engine = engine;
    this.options = options;
    this.settings = {
      pageSize,
      strict,
      limits: limitsFrom((name) => options[name] ?? LIMITS[name].value),
    };
    this.executor = new Executor({ extend, onDefect: (error) => observer.defect(error) });
    this.authenticator = new Authenticator(options);
    this.subscribers = new Subscribers(this.settings.limits);
    this.#observer = observer;
  }

  /** Refuses a schema that this server could not serve. */
  accept(model: Model): void {
    refuseOpenRules(model, this.authenticator.locked);
    this.executor.apiOf(model);
  }

  /** Never throws. */
  answer(call: ServiceRequest): MaybePromise<ExecutorResult> {
    const start = performance.now();
    let session: Session | undefined;
    const finish = (answer: ExecutorResult): ExecutorResult => {
      this.#observer.answered(
        call,
        session,
        answer instanceof ResponseStream ? {} : answer,
        performance.now() - start,
      );
      return answer;
    };
    const fail = (error: unknown): ExecutorResult => {
      session?.close();
      return finish(this.executor.failure(error));
    };
    const run = (caller: Caller): MaybePromise<ExecutorResult> => {
      session = new Session(this.engine, caller, this.settings, call.abandoned, call.batch?.last);
      if (call.batch) {
        call.batch.last = session;
        session.budget.check(performance.now());
      }
      this.admit(caller, session.model);
      return andThen(this.executor.answer(session, call.params, call.request), (answer) => {
        if (answer instanceof ResponseStream) this.subscribers.add(answer, caller, call.address);
        return finish(answer);
      });
    };
    try {
      const answer = andThen(this.authenticator.identify(call.authorization), run);
      if (!(answer instanceof Promise)) return answer;
      this.pending++;
      const settled = answer.catch(fail);
      settled.then(this.#settle, this.#settle);
      return settled;
    } catch (error) {
      return fail(error);
    }
  }

  readonly #settle = (): void => {
    this.pending--;
  };

  /** Goes by the schema of the request, since another process may have changed it. */
  admit(caller: Caller, model: Model): void {
    if (this.#admission?.model !== model) {
      this.#admission = { model, rules: hasRules(model), anyone: admitsAnyone(model) };
    }
    if (this.#admission.rules && !this.authenticator.locked) {
      throw new SortieError("UNAVAILABLE", NO_LOCK);
    }
    if (caller === ANONYMOUS && !this.#admission.anyone) {
      throw unauthenticated("This server needs a token.");
    }
  }
}
