import type * as Aggregate from "#core/Aggregate"
import type * as Command from "#core/Command"
import {
  type EventTooLarge,
  InvalidCommand,
  type InvalidDocument,
  type InvalidEvent,
  type KeyReused,
  StoreError,
  type VersionConflict
} from "#core/Errors"
import type { Data, Fields } from "#core/Event"
import * as History from "#core/internal/history"
import { Metrics, record } from "#core/internal/metrics"
import * as Stores from "#core/internal/stores"
import { exceedsIdLimit, MAX_ID_BYTES } from "#core/internal/table"
import { issuesOf } from "#core/internal/text"
import type { Broker } from "#core/ports/Broker"
import type { Journal } from "#core/ports/Journal"
import type { Store } from "#core/ports/Store"
import { Context, Effect, Layer, Predicate, RcMap, Schema, SchemaParser, Semaphore } from "effect"
import { hash } from "node:crypto"
import * as Aggregates from "./internal/aggregates.ts"
import * as Decide from "./internal/decide.ts"
import { Session } from "./internal/session.ts"
import * as Sync from "./internal/sync.ts"
import { arrival } from "./internal/wait.ts"

/** Proof that a command was stored. Give it to a read to see its effect. */
export interface CommandReceipt {
  readonly commandId: string
  readonly aggregateType: string
  readonly aggregateId: string
  /** The aggregate's version after it. */
  readonly version: number
  readonly timestamp: string
  /** Whether this is the reply to an earlier request with the same idempotency key. */
  readonly duplicate: boolean
  /** The projections whose sync handlers have not committed its events. */
  readonly pending: ReadonlyArray<Sync.Pending>
}

/** The conditions of one command. */
export interface CommandOptions {
  /** For 24 hours, the same request under this key gets the first reply and changes nothing. */
  readonly idempotencyKey?: string | undefined
  /** Refuses the command unless the aggregate is at this version, 0 for a new one. */
  readonly expectedVersion?: number | undefined
  readonly correlationId?: string | undefined
}

/** Why any command can fail, besides the errors of its own decision. */
export type CommandError =
  | InvalidCommand
  | KeyReused
  | VersionConflict
  | InvalidEvent
  | EventTooLarge
  | InvalidDocument
  | StoreError

/** An aggregate that exists. */
type Current<A extends Aggregate.Any> = { readonly state: Aggregate.State<A>; readonly version: number } | undefined

interface Operations {
  /** Checks JSON, or with `isJson` false a value of the input's type. */
  execute(
    command: Command.Any,
    input: unknown,
    isJson: boolean,
    options: CommandOptions
  ): Effect.Effect<CommandReceipt, unknown, unknown>
  load(aggregate: Aggregate.Any, id: string): Effect.Effect<Aggregates.Loaded | undefined, StoreError | InvalidDocument>
}

const MAX_ISSUES = 20

const codecs = new WeakMap<Command.Any, Schema.Codec<unknown, unknown>>()

/** Keys, ids and types are stored as text in every store, and some take no NUL. */
const isName = (text: unknown): boolean =>
  typeof text === "string" && text !== "" && text.isWellFormed() && !text.includes("\0") && !exceedsIdLimit(text)

const canonical = (_: string, value: unknown): unknown =>
  Predicate.isObject(value)
    ? Object.fromEntries(
        Object.entries(value)
          .filter(([, item]) => item !== null)
          .toSorted(([a], [b]) => (a < b ? -1 : 1))
      )
    : value

const validate = Effect.fnUntraced(function* (
  command: Command.Any,
  given: unknown,
  isJson: boolean,
  options: CommandOptions
): Effect.fn.Return<Decide.Request, InvalidCommand> {
  const codec = codecs.get(command) ?? Schema.toCodecJson(Schema.Struct(command.input))
  codecs.set(command, codec)
  const refuse = (issues: InvalidCommand["issues"]): InvalidCommand =>
    new InvalidCommand({ command: command.name, issues: issues.slice(0, MAX_ISSUES) })
  const through = (
    parse: typeof SchemaParser.decodeUnknownEffect,
    value: unknown
  ): Effect.Effect<unknown, InvalidCommand> =>
    Effect.mapError(parse(codec)(value, { errors: "all" }), (issue) => refuse(issuesOf(issue)))
  const input = isJson ? yield* through(SchemaParser.decodeUnknownEffect, given) : given
  const json = yield* through(SchemaParser.encodeUnknownEffect as never, input)

  const { idempotencyKey, expectedVersion } = options
  const id = command.id(input as never)
  const text = `Expected 1 to ${MAX_ID_BYTES} bytes of text without NUL`
  const issues = [
    ...(isName(id) ? [] : [{ field: "id", problem: text }]),
    ...(idempotencyKey === undefined || isName(idempotencyKey) ? [] : [{ field: "idempotencyKey", problem: text }]),
    ...(Schema.is(Schema.Natural)(expectedVersion ?? 0)
      ? []
      : [{ field: "expectedVersion", problem: "Expected a whole number from 0" }])
  ]
  if (issues.length > 0) return yield* refuse(issues)
  return {
    ...options,
    command,
    input,
    id,
    hash: hash("sha256", JSON.stringify([command.name, json, expectedVersion], canonical))
  }
})

const make = Effect.gen(function* () {
  const [{ broker, mirror: watch }, stores] = [yield* Session, yield* Stores.all]
  const store = stores.get(Stores.DEFAULT_STORE)
  const log = broker.log()
  const journal: Effect.Effect<Journal, StoreError> = store?.journal
    ? Effect.succeed(store.journal)
    : Effect.fail(
        new StoreError({
          message: `Commands need transactions, and the default store (${store?.kind ?? "none"}) has none.`,
          isRetryable: false
        })
      )
  // Commands for one aggregate queue up here instead of racing in the store.
  const turns = yield* RcMap.make({ lookup: (_: string) => Semaphore.make(1) })
  // Without NATS the stream's own size limit stays unknown, and the server's applies.
  const learnSizeLimit = yield* Effect.cached(
    Effect.uninterruptible(Effect.suspend(() => (broker.isConnected() ? Effect.ignore(log.ensure) : Effect.void)))
  )

  const awaitSync = Effect.fnUntraced(function* (
    aggregateType: string,
    { aggregateId, events, after }: Decide.Decided
  ) {
    const types = new Set(events.map(({ eventType }) => eventType))
    const mirror = broker.isConnected() ? yield* Effect.orElseSucceed(watch, () => undefined) : undefined
    if (mirror === undefined) {
      const known = yield* Effect.forEach(stores.values(), ({ catalogs }) => Effect.orElseSucceed(catalogs, () => []))
      return yield* Sync.counted(
        Sync.awaited(known.flat(), log.name, types).map(({ catalog }) => ({
          projection: catalog.name,
          reason: "timeout"
        }))
      )
    }
    const look = Effect.map(History.since(log, { aggregateType, aggregateId }, after), (found) => {
      const own = found.filter(({ envelope }) => events.some(({ eventId }) => eventId === envelope.eventId))
      return own.length < events.length
        ? undefined
        : own.map(({ message: { position }, envelope: { eventType } }) => ({ position, eventType }))
    })
    return yield* Sync.wait(mirror, log.name, types, (projection) => arrival(mirror, projection, look))
  }, Effect.scoped)

  const execute: Operations["execute"] = Effect.fnUntraced(
    function* (command, input, isJson, options) {
      const request = yield* validate(command, input, isJson, options)
      const { type: aggregateType } = command.aggregate
      yield* learnSizeLimit
      const decided = yield* Effect.scoped(
        Effect.flatMap(RcMap.get(turns, `${aggregateType} ${request.id}`), (turn) =>
          turn.withPermit(Effect.flatMap(journal, (found) => Decide.run(found, broker, request)))
        )
      )
      const { commandId, aggregateId, version, timestamp, duplicate, events } = decided
      if (events.length > 0) yield* broker.switchboard.ring
      const pending = events.length === 0 ? [] : yield* awaitSync(aggregateType, decided)
      return { commandId, aggregateType, aggregateId, version, timestamp, duplicate, pending }
    },
    (effect, { name }) =>
      effect.pipe(
        Effect.tap(({ duplicate }) =>
          record(Metrics.commands, { command: name, outcome: duplicate ? "duplicate" : "accepted" })
        ),
        Effect.tapError(() => record(Metrics.commands, { command: name, outcome: "refused" })),
        Effect.withSpan(`command ${name}`, {}, { captureStackTrace: false })
      )
  )

  const load: Operations["load"] = (aggregate, id) =>
    isName(id) ? Effect.flatMap(journal, (found) => Aggregates.load(found, broker, aggregate, id)) : Effect.undefined
  return { execute, load }
})

/** Runs commands. The default store must have transactions, and a node whose app lists commands must relay the outbox. */
export class Commands extends Context.Service<Commands, Operations>()("readside/Commands") {
  static readonly layer: Layer.Layer<Commands, never, Broker | Store> = Layer.provide(
    Layer.effect(Commands, make),
    Session.layer
  )

  /** Stores state, events and reply in one transaction, then waits for the events' sync handlers. Works while NATS is down. */
  static execute<A extends Aggregate.Any, F extends Fields, E, R>(
    command: Command.Command<A, F, E, R>,
    input: NoInfer<Data<F>>,
    options: CommandOptions = {}
  ): Effect.Effect<CommandReceipt, E | CommandError, R | Commands> {
    return Commands.use((commands) => commands.execute(command, input, false, options)) as never
  }

  /** The same for JSON from outside, which is decoded by the command's schema. */
  static executeUnknown<A extends Aggregate.Any, F extends Fields, E, R>(
    command: Command.Command<A, F, E, R>,
    json: unknown,
    options: CommandOptions = {}
  ): Effect.Effect<CommandReceipt, E | CommandError, R | Commands> {
    return Commands.use((commands) => commands.execute(command, json, true, options)) as never
  }

  /** An aggregate as a command would see it now, or `undefined` if it does not exist. */
  static load<A extends Aggregate.Any>(
    aggregate: A,
    id: string
  ): Effect.Effect<Current<A>, StoreError | InvalidDocument, Commands> {
    return Commands.use((commands) =>
      Effect.map(commands.load(aggregate, id), (found) =>
        found?.state === undefined ? undefined : { state: found.state as Aggregate.State<A>, version: found.version }
      )
    )
  }
}
