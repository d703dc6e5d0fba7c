import type { Watcher } from "#core/internal/live/watcher"
import { printable } from "#core/internal/text"
import { Cause, Effect, type Pull, Stream } from "effect"
import { HttpServerResponse } from "effect/http"
import { expired } from "../access/jwt.ts"
import { problem, type RouteError } from "../responses.ts"

/** In milliseconds: the silence after which a comment is sent, and how long a client waits before it reconnects. */
const KEEP_ALIVE = 15_000
const RECONNECT = 1000

const HEADERS = {
  "cache-control": "no-store, no-transform",
  "x-content-type-options": "nosniff",
  // nginx would otherwise hold results back.
  "x-accel-buffering": "no",
  // A server that stops would otherwise wait for the connection after the stream has ended.
  connection: "close"
}

/** The event streams that wait for something to send. */
export class Streams {
  readonly waiting: Set<() => void> = new Set()
  hasEnded = false

  /** Ends them all, as a server does before it stops. Their clients reconnect. */
  end(): void {
    this.hasEnded = true
    for (const wake of Array.from(this.waiting)) wake()
  }
}

/** A live query that has been admitted. */
export interface Feed {
  readonly watcher: Watcher
  /** When its token expires, in milliseconds. */
  readonly expires: number
  readonly streams: Streams
  readonly conceal: (error: RouteError) => Effect.Effect<RouteError>
}

type Chunk = readonly [Uint8Array]

const chunk = (text: string): Chunk => [Buffer.from(text)]

/** JSON leaves three characters as they are at which some clients end a line. */
const event = (name: string, json: string): Chunk =>
  chunk(`event: ${name}\ndata: ${json.replace(/[\u0085\u2028\u2029]/g, printable)}\n\n`)

const [OPENING, COMMENT] = [chunk(`retry: ${RECONNECT}\n\n`), chunk(": keep-alive\n\n")]

/** Waits for a result, the server's end or some time. A race of three fibers would take a fifth of a stream's memory. */
const rest = ({ watcher, streams }: Feed, millis: number): Effect.Effect<void> =>
  Effect.callback<void>((resume) => {
    const forget = (): void => {
      clearTimeout(timer)
      streams.waiting.delete(wake)
      watcher.onReady = undefined
    }
    const wake = (): void => (forget(), resume(Effect.void))
    const timer = setTimeout(wake, millis)
    streams.waiting.add((watcher.onReady = wake))
    return Effect.sync(forget)
  })

const pullOf = (feed: Feed): Pull.Pull<Chunk> => {
  let sentAt: number | undefined
  let isOver = false
  const last = (error: RouteError): Chunk => ((isOver = true), event("error", JSON.stringify(problem(error)[1])))
  const pull: Pull.Pull<Chunk> = Effect.suspend(() => {
    const [now, before] = [Date.now(), sentAt]
    if (isOver || feed.streams.hasEnded) return Cause.done()
    const quiet = Math.min((before ?? -Infinity) + KEEP_ALIVE, feed.expires) - now
    if (!feed.watcher.isReady && quiet > 0) return Effect.flatMap(rest(feed, Math.min(quiet, KEEP_ALIVE)), () => pull)
    sentAt = now
    if (before === undefined) return Effect.succeed(OPENING)
    if (now >= feed.expires) return Effect.succeed(last(expired))
    const found = feed.watcher.take()
    if (found === undefined) return Effect.succeed(COMMENT)
    return Effect.matchEffect(found, {
      onSuccess: ({ json }) => Effect.succeed(event("result", json)),
      onFailure: (error) => Effect.map(feed.conceal(error), last)
    })
  })
  return pull
}

/** Results as server-sent events. The next is only taken once the last is on its way, so a slow client skips some. */
export const response = (feed: Feed): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.stream(Stream.fromPull(Effect.sync(() => pullOf(feed))), {
    contentType: "text/event-stream; charset=utf-8",
    headers: HEADERS
  })
