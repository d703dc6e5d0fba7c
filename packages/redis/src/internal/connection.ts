import { StoreError } from "#core/Errors"
import { describe } from "#core/internal/text"
import type { Place } from "#core/ports/Store"
import { Effect, type Scope } from "effect"
import { createClient, type RedisClientType } from "redis"
import type { Settings } from "./settings.ts"

/** How messages name this store. */
export const KIND = "Redis"

/** How long the server may take to answer, in milliseconds. */
const SILENCE = 15_000

/** The client and the layout of keys. */
export interface Connection {
  readonly client: RedisClientType
  /** The start of all keys, of a projection's, or of one generation's. */
  key(projection?: string, generation?: number): string
  /** The start of the keys of a view. */
  viewKey(view: string, at: Place): string
  /** Sends a command. `read` may throw `StoreError`. */
  send<Reply, A>(
    action: string,
    command: ReadonlyArray<string>,
    read: (reply: Reply) => A
  ): Effect.Effect<A, StoreError>
}

const refuse = (message: string, isRetryable = false): StoreError => new StoreError({ message, isRetryable })

/** Connects for the life of the scope, and reconnects for ever. */
export const open = Effect.fnUntraced(function* ({
  url,
  prefix,
  expiry
}: Settings): Effect.fn.Return<Connection, StoreError, Scope.Scope> {
  let hasConnected = false
  const socket = {
    connectTimeout: 5000,
    reconnectStrategy: (tries: number) => (hasConnected ? Math.min(50 * tries, 1000) : false)
  } as const
  const client = yield* Effect.acquireRelease(
    Effect.try({
      try: () =>
        createClient({ url, socket, disableOfflineQueue: true }).on("error", () => undefined) as RedisClientType,
      catch: () => refuse("The Redis address is malformed. Write it as redis://host:6379/0.")
    }),
    (made) => Effect.sync(() => made.isOpen && made.destroy())
  )
  const where = new URL(url).host
  yield* Effect.tryPromise({
    try: () => client.connect(),
    catch: (error) => refuse(`Cannot reach Redis at ${where}: ${describe(error)}. Check the store's address.`, true)
  })
  hasConnected = true

  const send: Connection["send"] = (action, command, read) =>
    Effect.tryPromise({
      try: async () => read((await client.sendCommand(command)) as never),
      catch: (error) =>
        error instanceof StoreError
          ? error
          : refuse(`Redis could not ${action}: ${describe(error)}`, !/^(NOPERM|NOAUTH|WRONGTYPE)/.test(describe(error)))
    }).pipe(
      Effect.timeoutOrElse({
        duration: SILENCE,
        orElse: () => refuse(`Redis could not ${action}: it did not answer`, true)
      })
    )

  const info = yield* send("describe itself", ["INFO"], String)
  if (/^cluster_enabled:1/m.test(info))
    return yield* refuse(`Redis at ${where} is a cluster, where a commit cannot be atomic. Use a single server.`)
  // The volatile policies evict only keys that expire.
  const evictsDocuments = expiry === undefined ? /^maxmemory_policy:allkeys/m : /^maxmemory_policy:(?!noeviction)/m
  if (evictsDocuments.test(info) && !/^maxmemory:0\b/m.test(info)) {
    return yield* refuse(
      `Redis at ${where} may evict documents, which would lose them unnoticed. Set maxmemory-policy to noeviction.`
    )
  }
  const key: Connection["key"] = (projection, generation) =>
    [prefix, projection, generation, ""].filter((part) => part !== undefined).join(":")
  return {
    client,
    send,
    key,
    viewKey: (view, { projection, generation }) => `${key(projection, generation)}view:${view}:`
  }
})
