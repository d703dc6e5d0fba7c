import { StoreError } from "#core/Errors"
import { describe } from "#core/internal/text"
import type { Place } from "#core/ports/Store"
import { Effect, Redacted, type Scope } from "effect"
import {
  type ClientSession,
  type Timestamp,
  type Collection,
  type Db,
  type Document,
  MongoClient,
  type MongoClientOptions
} from "mongodb"
import { Code, hasCode } from "./errors.ts"

/** The field that marks what is left of a removed document on a standalone server. */
export const TOMBSTONE = "_removed"

/** How messages name this store. */
export const KIND = "MongoDB"

/** The database and Readside's collections in it. */
export interface Connection {
  readonly client: MongoClient
  readonly db: Db
  /** False on a standalone server. */
  readonly hasTransactions: boolean
  /** The filter that leaves tombstones out. */
  readonly visible: Document
  readonly catalogs: Collection<Document & { _id: string }>
  readonly markers: Collection<Document & { _id: string }>
  readonly letters: Collection
  readonly discards: Collection
  readonly intents: Collection
  documents(view: string, at: Place): Collection
  /** Runs a read that sees at least all that this process has read or written, even on a new primary. */
  read<A>(run: (options: { readonly session: ClientSession }) => Promise<A>): Promise<A>
  /** Counts what a session has written among those things. */
  witness(session: ClientSession): void
}

/** The start of the names of a projection's collections, or of one generation's. */
export const collectionPrefix = (projection: string, generation?: number): string =>
  `_readside.${projection}.${generation === undefined ? "" : `${generation}.`}`

/** These yield to the connection string. They notice a dead server in seconds instead of half a minute. */
const TUNABLE = {
  serverSelectionTimeoutMS: 5000,
  connectTimeoutMS: 5000,
  heartbeatFrequencyMS: 2000,
  socketTimeoutMS: 60_000
}

/** The guarantees rest on these. */
const FIXED: MongoClientOptions = {
  readPreference: "primary",
  readConcern: { level: "majority" },
  writeConcern: { w: "majority" },
  useBigInt64: true,
  // With bigints, driver 7.10 keeps one from a primary's refusal, and its streaming monitor then throws from a timer.
  serverMonitoringMode: "poll",
  promoteBuffers: true
}

const refuse = (message: string, isRetryable = false): StoreError => new StoreError({ message, isRetryable })

const makeClient = (url: string): MongoClient => {
  const defaults = Object.entries(TUNABLE).filter(([name]) => !url.toLowerCase().includes(`${name.toLowerCase()}=`))
  if (!/^mongodb(\+srv)?:\/\/[^/]+\/[^?/]+/.test(url)) {
    throw refuse("The MongoDB address must name a host and a database, as in mongodb://localhost:27017/readside.")
  }
  try {
    return new MongoClient(url, { ...Object.fromEntries(defaults), ...FIXED })
  } catch (error) {
    throw refuse(`The MongoDB address is malformed: ${describe(error)}. Check READSIDE_STORE_URL.`)
  }
}

/** Makes sure that the server will do, and says whether it has transactions. */
const greet = async (client: MongoClient): Promise<boolean> => {
  const where = client.options.srvHost ?? client.options.hosts.join(", ")
  const hello = await client
    .db()
    .command({ hello: 1 })
    .catch((error: unknown) => {
      throw hasCode(error, Code.authentication, Code.atlas)
        ? refuse(
            `MongoDB at ${where} refused the login. Check the user, password and authSource in READSIDE_STORE_URL.`
          )
        : refuse(
            `Cannot reach MongoDB at ${where}: ${describe(error)}. Check READSIDE_STORE_URL, or start servers with \`readside dev\`.`,
            true
          )
    })
  // Wire version 13 is MongoDB 5.0, the first to take dots and dollars in keys.
  if (Number(hello["maxWireVersion"]) < 13) throw refuse(`MongoDB at ${where} is too old. Upgrade to 5.0 or later.`)
  return hello["setName"] !== undefined || hello["msg"] === "isdbgrid"
}

const asStoreError = (error: unknown): StoreError => (error instanceof StoreError ? error : refuse(describe(error)))

/** Connects for the life of the scope. */
export const open = Effect.fnUntraced(function* (
  url: string | Redacted.Redacted
): Effect.fn.Return<Connection, StoreError, Scope.Scope> {
  const client = yield* Effect.acquireRelease(
    Effect.try({ try: () => makeClient(typeof url === "string" ? url : Redacted.value(url)), catch: asStoreError }),
    (client) => Effect.tryPromise(() => client.close()).pipe(Effect.timeout(1000), Effect.ignore)
  )
  const hasTransactions = yield* Effect.tryPromise({ try: () => greet(client), catch: asStoreError })
  const db = client.db()
  const handles = new Map<string, Collection>()
  let seen: Timestamp | undefined
  const witness = ({ operationTime }: ClientSession): void => {
    if (operationTime !== undefined && (seen === undefined || operationTime.greaterThan(seen))) seen = operationTime
  }
  return {
    hasTransactions,
    visible: hasTransactions ? {} : { [TOMBSTONE]: null },
    witness,
    read: async (run) => {
      const session = client.startSession()
      if (seen !== undefined) session.advanceOperationTime(seen)
      try {
        return await run({ session })
      } finally {
        witness(session)
        void session.endSession()
      }
    },
    client,
    db,
    catalogs: db.collection("_readside_projections"),
    markers: db.collection("_readside_markers"),
    letters: db.collection("_readside_dead_letters"),
    intents: db.collection("_readside_intents"),
    discards: db.collection("_readside_discards"),
    documents: (view, { projection, generation }) => {
      const name = `${collectionPrefix(projection, generation)}${view}`
      const collection = handles.get(name) ?? db.collection(name)
      handles.set(name, collection)
      return collection
    }
  }
})
