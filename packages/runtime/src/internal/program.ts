import type * as Event from "#core/Event"
import { viewsOf } from "#core/internal/check"
import { hash } from "#core/internal/hash"
import * as Payload from "#core/internal/payload"
import * as Table from "#core/internal/table"
import type * as Projection from "#core/Projection"
import * as View from "#core/View"
import { Duration, type Effect, Schedule, Schema } from "effect"

/** One handler, ready to run. */
export type Step =
  | {
      readonly kind: "fold"
      readonly table: Table.Table
      readonly id: (event: Event.Event) => unknown
      readonly run: (document: unknown, event: Event.Event) => unknown
    }
  | {
      readonly kind: "effect"
      readonly run: (event: Event.Event, transaction: unknown) => Effect.Effect<unknown, unknown>
    }

/** What to do with one type of event. */
export interface Route {
  readonly payload: Payload.Payload
  readonly steps: Array<Step>
}

/** What an actor runs: a projection's handlers or its reactions, with every default filled in. */
export interface Program {
  readonly name: string
  readonly routes: ReadonlyMap<string, Route>
  readonly key: ((event: Event.Event) => unknown) | undefined
  /** What it writes, in the order of creation. */
  readonly tables: ReadonlyArray<Table.Table>
  /** The table of event ids already applied, if it de-duplicates. */
  readonly seen: Table.Table | undefined
  /** The projections that it stays behind. */
  readonly follows: ReadonlyArray<string>
  /** Their views, each with its owner. */
  readonly readable: ReadonlyMap<string, string>
  readonly onFailure: "park" | "skip" | "halt"
  readonly retry: Schedule.Schedule<unknown>
  readonly timeout: number
  readonly stream: string | undefined
  readonly subject: string | undefined
}

/** A projection as a node hosts it. */
export interface Hosted {
  readonly name: string
  readonly version: number
  readonly fingerprint: string
  readonly views: ReadonlyArray<string>
  readonly partitions: number | undefined
  readonly startFrom: "beginning" | "now"
  readonly program: Program
  readonly reactions: Program | undefined
}

const SEEN = View.make("_seen", { id: "id", fields: { id: Schema.String } })

const DEFAULT_RETRY = Schedule.exponential("50 millis").pipe(Schedule.upTo({ times: 3 }))
const DEFAULT_TIMEOUT = "10 seconds"

/** The casts restore what `Projection.Handler` erased; the builder's types made sure that they hold. */
const toStep = (handler: Projection.Handler): Step =>
  (handler.kind === "fold"
    ? {
        kind: "fold",
        table: Table.of(handler.view),
        id: handler.id ?? ((event: Event.Event) => event.aggregateId),
        run: handler.run
      }
    : { kind: "effect", run: handler.run }) as Step

const toRoutes = (handlers: ReadonlyArray<Projection.Handler>): Map<string, Route> => {
  const routes = new Map<string, Route>()
  for (const handler of handlers) {
    for (const event of handler.events) {
      const route = routes.get(event.eventType) ?? { payload: Payload.of(event), steps: [] }
      route.steps.push(toStep(handler))
      routes.set(event.eventType, route)
    }
  }
  return routes
}

/** Covers the handlers' own text and the views' shapes, but not what handlers call. */
const fingerprintOf = (
  projection: Projection.Any,
  handlers: ReadonlyArray<Projection.Handler>,
  program: Program
): string => {
  const parts = [
    handlers.map((handler) => [
      handler.events.map(({ eventType }) => eventType),
      handler.run,
      "id" in handler && handler.id
    ]),
    program.tables.map(({ name, idFields, shape, search }) => [name, idFields, shape, [...search.keys()]]),
    [projection.key, projection.options.partitions, program.stream, program.subject]
  ]
  const text = JSON.stringify(parts, (_, value: unknown) =>
    value instanceof Map ? [...value] : typeof value === "function" ? value.toString().replace(/\s+/g, "") : value
  )
  return hash(text).toString(16).padStart(8, "0")
}

/** Compiles a projection whose definition has been checked. */
export const compile = (projection: Projection.Any): Hosted => {
  const { name, options } = projection
  const writers = projection.handlers.filter(({ kind }) => kind !== "react")
  const reactions = projection.handlers.filter(({ kind }) => kind === "react")
  const views = viewsOf(projection)
  const dependencies = options.dependsOn ?? []
  const seen = options.deduplicate === true ? Table.of(SEEN) : undefined
  const program: Program = {
    name,
    routes: toRoutes(writers),
    key: projection.key as Program["key"],
    tables: [...views.map(Table.of), ...(seen === undefined ? [] : [seen])],
    seen,
    follows: dependencies.map((dependency) => dependency.name),
    readable: new Map(
      dependencies.flatMap((dependency) => viewsOf(dependency).map((view) => [view.name, dependency.name]))
    ),
    onFailure: options.onFailure ?? "park",
    retry: options.retry ?? DEFAULT_RETRY,
    timeout: Duration.toMillis(options.handlerTimeout ?? DEFAULT_TIMEOUT),
    stream: options.stream,
    subject: options.subject
  }
  return {
    name,
    version: options.version ?? 1,
    fingerprint: fingerprintOf(projection, writers, program),
    views: views.map((view) => view.name),
    partitions: options.partitions,
    startFrom: options.startFrom ?? "beginning",
    program,
    reactions:
      reactions.length === 0
        ? undefined
        : {
            ...program,
            routes: toRoutes(reactions),
            tables: seen === undefined ? [] : [seen],
            follows: [name],
            readable: new Map()
          }
  }
}
