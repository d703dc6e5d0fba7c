import type { App } from "#core/App"
import { type BrokerError, type ClusterError, DefinitionError, type StoreError } from "#core/Errors"
import { problems, TOKEN } from "#core/internal/check"
import { stopwatch } from "#core/internal/clock"
import { Broker } from "#core/ports/Broker"
import { Store } from "#core/ports/Store"
import { Context, Duration, Effect, Layer, type Scope } from "effect"
import * as Desk from "./internal/desk.ts"
import { type Actors, host } from "./internal/host.ts"
import type { Environment } from "./internal/job.ts"
import * as Membership from "./internal/membership.ts"
import { compile, type Hosted } from "./internal/program.ts"
import * as Steward from "./internal/steward.ts"

/** Settings of a node. */
export interface NodeOptions {
  /** Its name in status, unique in the cluster. Random by default. */
  readonly id?: string | undefined
  /** The projections of the app to host. All by default. */
  readonly only?: ReadonlyArray<string> | undefined
  /** How long it may be silent before others take its partitions. 2 seconds by default; safety does not rest on it. */
  readonly leaseTtl?: Duration.Input | undefined
  /** How long a replaced generation is kept for rollback. An hour by default. */
  readonly rollbackWindow?: Duration.Input | undefined
  /** Roughly the memory that cached documents may take, over all its partitions. 64 MiB by default. */
  readonly cacheBytes?: number | undefined
}

/** How often, in milliseconds, a node asks the store for the catalogs, and so learns whether it reaches it. */
const STORE_CHECK = 1000
const STORE_PATIENCE = 3000

const choose = (
  app: App<unknown, unknown>,
  { id, only }: NodeOptions
): Effect.Effect<Map<string, Hosted>, DefinitionError> => {
  const names = app.projections.map(({ name }) => name)
  const found = [
    ...problems(app.projections),
    ...(only ?? [])
      .filter((name) => !names.includes(name))
      .map((name) => `it has no projection ${JSON.stringify(name)}, only ${names.join(", ")}`),
    ...(id === undefined || TOKEN.test(id) ? [] : ["a node's id must be 1 to 64 letters, digits, _ and -"])
  ]
  if (found.length > 0) return Effect.fail(new DefinitionError({ problems: found }))
  const chosen = app.projections.filter(({ name }) => only?.includes(name) ?? true)
  return Effect.succeed(new Map(chosen.map((projection) => [projection.name, compile(projection)])))
}

const start = Effect.fnUntraced(function* (
  projections: ReadonlyMap<string, Hosted>,
  options: NodeOptions
): Effect.fn.Return<Node["Service"], BrokerError | StoreError | ClusterError, Broker | Store | Scope.Scope> {
  const [broker, store] = [yield* Broker, yield* Store]
  const instance = crypto.randomUUID()
  const actors: Actors = new Map()
  const environment: Environment = {
    id: options.id ?? `node-${instance.slice(0, 8)}`,
    instance,
    store,
    broker,
    mirror: yield* broker.board.watch,
    now: yield* stopwatch,
    cacheShare: () => (options.cacheBytes ?? 64 * 1024 * 1024) / Math.max(actors.size, 1)
  }
  const all = [...projections.values()]
  yield* Effect.forEach(new Set(all.map(({ program }) => broker.log(program.stream))), (log) => log.ensure)
  yield* Effect.forEach(all, (hosted) => Steward.register(environment, hosted), { concurrency: 8 })

  let revisions: ReadonlyMap<string, number> | undefined = new Map()
  const errors = new Map<string, Steward.Objection>()
  const membership = yield* Membership.join(environment, Duration.toMillis(options.leaseTtl ?? "2 seconds"), () => ({
    ready: revisions !== undefined,
    hosts: all.map(({ name, version, fingerprint, reactions }) => ({
      name,
      version,
      fingerprint,
      reacts: reactions !== undefined,
      error: errors.get(name) ?? null
    }))
  }))
  yield* broker.switchboard.serve(instance, Desk.make(environment, membership, projections, actors))

  const checkStore = store.catalogs.pipe(
    Effect.timeout(STORE_PATIENCE),
    Effect.match({
      onSuccess: (found) => (revisions = new Map(found.map(({ name, revision }) => [name, revision]))),
      onFailure: () => (revisions = undefined)
    }),
    Effect.delay(STORE_CHECK),
    Effect.forever
  )
  const stewards = all.map((hosted) =>
    Steward.run(environment, hosted, {
      membership,
      retention: Duration.toMillis(options.rollbackWindow ?? "1 hour"),
      storedRevision: () => revisions?.get(hosted.name),
      report: (error) => errors.set(hosted.name, error)
    })
  )
  const evicted = Effect.tapError(membership.evicted, (error) => Effect.logError(error.message))
  yield* Effect.all(
    [Effect.scoped(host(environment, membership, projections, actors)), checkStore, evicted, ...stewards],
    {
      concurrency: "unbounded"
    }
  ).pipe(Effect.ignore({ log: false }), Effect.forkScoped)

  return {
    id: environment.id,
    isReady: Effect.sync(() => revisions !== undefined && membership.isConnected()),
    failure: membership.evicted
  }
})

/** A running cluster node. */
export class Node extends Context.Service<
  Node,
  {
    readonly id: string
    /** Whether it reaches both NATS and the store. */
    readonly isReady: Effect.Effect<boolean>
    /** Waits for the one failure that ends a node: another process has taken its id. */
    readonly failure: Effect.Effect<never, ClusterError>
  }
>()("readside/Node") {
  /** Hosts an app's projections in this process. Closing the layer ends its batches and hands its leases over. */
  static layer<E, R>(
    app: App<E, R>,
    options: NodeOptions = {}
  ): Layer.Layer<Node, E | DefinitionError | BrokerError | StoreError | ClusterError, R | Broker | Store> {
    return Layer.unwrap(
      Effect.map(choose(app, options), (projections) =>
        Layer.provide(Layer.effect(Node, start(projections, options)), app.services)
      )
    )
  }
}
