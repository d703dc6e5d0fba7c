import type * as Aggregate from "#core/Aggregate"
import { InvalidDocument, type StoreError } from "#core/Errors"
import { namesOf } from "#core/internal/definitions/handlers"
import type * as Envelope from "#core/internal/events/envelope"
import { MessageHeaders } from "#core/internal/events/headers"
import * as History from "#core/internal/events/history"
import * as Payload from "#core/internal/events/payload"
import { decodeStored, FORMAT } from "#core/internal/records/records"
import { describe, firstIssue } from "#core/internal/text"
import { type BrokerService, millisOf } from "#core/ports/Broker"
import type { Journal, Snapshot } from "#core/ports/Journal"
import { Effect, Result, Schema, SchemaParser } from "effect"

const Content = Schema.Struct({
  format: Schema.Literal(FORMAT),
  version: Schema.Int,
  /** The stream position up to which events of other producers are part of the state. */
  position: Schema.Int,
  /** The ids of the events from commands that have not been seen in the stream yet, in order. */
  unseen: Schema.Array(Schema.String),
  /** The `order` of its last outbox row. */
  order: Schema.Finite,
  state: Schema.optionalKey(Schema.Unknown)
})
const readContent = decodeStored("an aggregate", Content)

/** An aggregate in memory. */
export interface Loaded extends Omit<typeof Content.Type, "format" | "state"> {
  readonly id: string
  readonly revision: number
  readonly state: unknown
}

const codecs = new WeakMap<Aggregate.Any, Schema.Codec<unknown, unknown>>()

const convert = (aggregate: Aggregate.Any, id: string, direction: "encode" | "decode", value: unknown): unknown => {
  const codec = codecs.get(aggregate) ?? Schema.toCodecJson(Schema.Struct(aggregate.fields))
  codecs.set(aggregate, codec)
  const parse =
    direction === "encode" ? SchemaParser.encodeUnknownResult(codec) : SchemaParser.decodeUnknownResult(codec)
  const result = value === undefined ? Result.succeed(undefined) : parse(value)
  if (Result.isSuccess(result)) return result.success
  throw new InvalidDocument({ view: aggregate.type, id, ...firstIssue(result.failure) })
}

const converting = <A>(run: () => A): Effect.Effect<A, InvalidDocument | StoreError> =>
  Effect.try({ try: run, catch: (error) => error as InvalidDocument | StoreError })

/** The state after an event. Throws if the event does not fit, or a rule does. */
export const evolve = (
  aggregate: Aggregate.Any,
  state: unknown,
  envelope: Envelope.Envelope,
  version: number,
  time: number
): unknown =>
  aggregate.rules.reduce((before, { event, evolve }) => {
    if (!namesOf(event).includes(envelope.eventType)) return before
    const { eventType } = event
    const { eventId = "", aggregateType, aggregateId, correlationId, causationId } = envelope
    const timestamp = new Date(envelope.timestamp ?? time)
    const data = Payload.of(event).decode(envelope)
    const fields = { eventId, eventType, aggregateType, aggregateId, version, timestamp, correlationId, causationId }
    return evolve(before as never, { ...fields, subject: "", headers: new MessageHeaders({}), data } as never)
  }, state)

/** Takes in what other producers have published about an aggregate, and notes which of its own events have arrived. */
const absorb = Effect.fnUntraced(function* (
  aggregate: Aggregate.Any,
  before: Loaded,
  { message, envelope }: History.Found
): Effect.fn.Return<Loaded> {
  const { position } = message
  const own = before.unseen.indexOf(envelope.eventId ?? "")
  if (own !== -1) return { ...before, position, unseen: before.unseen.slice(own + 1) }
  if ((envelope.aggregateType ?? aggregate.type) !== aggregate.type) return { ...before, position }
  const version = (before.unseen.length === 0 ? envelope.version : undefined) ?? before.version + 1
  const state = yield* Effect.try({
    try: () => evolve(aggregate, before.state, envelope, version, millisOf(message)),
    catch: describe
  }).pipe(
    Effect.catch((reason) =>
      Effect.as(Effect.logWarning(`Event ${position} is left out of its ${aggregate.type}: ${reason}`), before.state)
    )
  )
  return { ...before, position, version, state }
})

/** An aggregate's stored state, and on top of it what the stream says, unless NATS is down. */
export const load = Effect.fnUntraced(function* (
  journal: Journal,
  broker: BrokerService,
  aggregate: Aggregate.Any,
  id: string
): Effect.fn.Return<Loaded, StoreError | InvalidDocument> {
  const snapshot = yield* journal.snapshot(aggregate.type, id)
  const stored = yield* converting((): Loaded => {
    if (snapshot === undefined)
      return { id, revision: 0, version: 0, position: 0, unseen: [], order: 0, state: undefined }
    const content = readContent(JSON.parse(snapshot.content))
    return {
      ...content,
      id,
      revision: snapshot.revision,
      state: convert(aggregate, id, "decode", content.state)
    }
  })
  if (!aggregate.isPublished || !broker.isConnected()) return stored
  const news = yield* Effect.orElseSucceed(History.since(broker.log(), { aggregateId: id }, stored.position), () => [])
  return yield* Effect.reduce(
    news,
    () => stored,
    (loaded, found) => absorb(aggregate, loaded, found)
  )
})

/** An aggregate as its next snapshot. */
export const toSnapshot = (
  aggregate: Aggregate.Any,
  { id, revision, version, position, unseen, order, state }: Loaded
): Effect.Effect<Snapshot, InvalidDocument | StoreError> =>
  converting(() => ({
    type: aggregate.type,
    id,
    revision: revision + 1,
    content: JSON.stringify({
      format: FORMAT,
      version,
      position,
      unseen,
      order,
      state: convert(aggregate, id, "encode", state)
    })
  }))
