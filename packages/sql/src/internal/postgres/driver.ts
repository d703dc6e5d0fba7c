import { StoreError } from "#core/Errors"
import { describe } from "#core/internal/text"
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as PgPool from "@effect/sql-pg/PgPool"
import { Effect, Predicate, Redacted, type Scope } from "effect"
import type { SqlError } from "effect/sql/SqlError"
import { type Driver, Failure, type Statement } from "../driver.ts"

/** In milliseconds: how long a takeover and DDL wait for a lock, and how long the server may take to answer at all. */
const LOCK_PATIENCE = { takeover: 200, ddl: 5000 }
const SILENCE = 60_000
const DDL_LOCK = 0x72656164

const DEADLOCK = "40P01"

const stateOf = ({ reason: { cause } }: SqlError): string =>
  Predicate.hasProperty(cause, "code") ? String(cause.code) : ""

const kinds: Readonly<Record<string, Failure["kind"]>> = {
  "55P03": "locked",
  [DEADLOCK]: "locked",
  "42P01": "no-table",
  "42703": "no-column",
  "42P16": "reshaped",
  "2BP01": "depended-on",
  "42501": "denied"
}

const toFailure = (error: SqlError): Failure => {
  const state = stateOf(error)
  const { cause } = error.reason
  const detail = Predicate.hasProperty(cause, "detail") && typeof cause.detail === "string" ? ` (${cause.detail})` : ""
  const message = `${cause instanceof Error && cause.message !== "" ? cause.message : error.message}${detail}`
  // Classes 22, 23 and 54 are bad data, a broken constraint and an exceeded limit; 28 and 42 take an operator.
  const kind = kinds[state] ?? (/^(22|23|54)/.test(state) ? "data" : /^(28|42|3D)/.test(state) ? "denied" : "other")
  return new Failure({ kind, message })
}

/** A batch stops only at an error, so a statement that changes no row is made to divide by zero. */
const toBatchStatement = ({ sql, params, mustChange }: Statement): Statement => ({
  sql: mustChange === true ? `WITH changed AS (${sql} RETURNING 1) SELECT 1 / count(*) FROM changed` : sql,
  params
})
const DIVISION_BY_ZERO = "22012"

const refuse = (message: string, isRetryable = false): StoreError => new StoreError({ message, isRetryable })

const overPool = (pool: PgPool.PgPool): Driver => {
  const using = <A>(
    run: (connection: PgConnection) => Effect.Effect<A, SqlError>,
    timeLimit: number | undefined,
    classify = toFailure
  ): Effect.Effect<A, Failure> =>
    pool.use(run).pipe(
      Effect.mapError(classify),
      Effect.timeoutOrElse({
        duration: timeLimit ?? SILENCE,
        orElse: () =>
          new Failure({
            kind: timeLimit === undefined ? "other" : "timeout",
            message: "the server did not answer in time"
          })
      })
    )

  const query: Driver["query"] = ({ sql, params }, timeLimit) =>
    Effect.map(
      using((connection) => connection.queryTextValues(sql, params), timeLimit),
      ({ values }) => values
    )

  const transact: Driver["transact"] = (statements, purpose) => {
    const setUp = [
      ...(purpose === undefined
        ? []
        : [{ sql: `SELECT set_config('lock_timeout', '${LOCK_PATIENCE[purpose]}', true)` }]),
      // IF NOT EXISTS does not hold between two transactions at once.
      ...(purpose === "ddl" ? [{ sql: `SELECT pg_advisory_xact_lock(${DDL_LOCK})::text` }] : [])
    ]
    const classify = (error: SqlError): Failure =>
      stateOf(error) === DIVISION_BY_ZERO
        ? new Failure({ kind: "unmet", message: "a condition was not met" })
        : toFailure(error)
    const batch = [...setUp, ...statements.map(toBatchStatement)]
    return Effect.asVoid(
      using((connection) => connection.batch(batch), purpose === "ddl" ? Infinity : undefined, classify)
    )
  }

  const evict: Driver["evict"] = (markerId) =>
    query({
      sql: "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_xid = (SELECT xmax FROM _readside_markers WHERE id = $1)",
      params: [markerId]
    }).pipe(
      Effect.asVoid,
      Effect.mapError((error) =>
        error.kind === "denied"
          ? refuse(
              `A former owner of ${markerId} left a transaction open, and this role may not end it. Run all nodes under one role.`,
              true
            )
          : error
      )
    )

  return { query, transact, evict, native: { pool } }
}

/** Refuses a server that Readside cannot work with, and says whether PostGIS is there. */
const checkServer = Effect.fnUntraced(function* ({ query }: Driver, where: string) {
  const facts =
    "SELECT current_setting('server_version_num'), current_setting('server_encoding'), to_regproc('postgis_version') IS NOT NULL"
  const [[version, encoding, postgis] = []] = yield* Effect.mapError(query({ sql: facts }), ({ kind, message }) =>
    refuse(
      `Cannot ${kind === "denied" ? "use" : "reach"} PostgreSQL at ${where}: ${describe(message)}. Check READSIDE_STORE_URL.`,
      kind !== "denied"
    )
  )
  if (Number(version) < 140_000) return yield* refuse(`PostgreSQL at ${where} is too old. Upgrade to 14 or later.`)
  if (encoding !== "UTF8")
    return yield* refuse(`The database at ${where} is in ${String(encoding)}. Create it with ENCODING 'UTF8'.`)
  return postgis === "t"
})

/** Connects for the life of the scope, and says whether PostGIS is there. */
export const open = Effect.fnUntraced(function* (
  url: string
): Effect.fn.Return<{ readonly driver: Driver; readonly hasPostgis: boolean }, StoreError, Scope.Scope> {
  if (!URL.canParse(url))
    return yield* refuse(
      "The PostgreSQL address is malformed. Write it as postgres://user:password@host:5432/database."
    )
  const pool = yield* PgPool.make({
    url: Redacted.make(url),
    applicationName: "readside",
    connectTimeout: 5000,
    keepAlive: 5000,
    maxConnections: 10
  }).pipe(
    Effect.mapError((error) => refuse(`The PostgreSQL address will not do: ${describe(toFailure(error).message)}.`))
  )
  const driver = overPool(pool)
  return { driver, hasPostgis: yield* checkServer(driver, new URL(url).host) }
})
