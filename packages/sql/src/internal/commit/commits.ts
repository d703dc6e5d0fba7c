import type { StoreError } from "#core/Errors"
import type { Table } from "#core/internal/documents/table"
import { hasUnique } from "#core/internal/documents/unique"
import * as JsonLetter from "#core/internal/records/json-letter"
import * as JsonMarker from "#core/internal/records/json-marker"
import { slotName } from "#core/internal/records/keys"
import { type Cursor, startingAt } from "#core/internal/records/records"
import { describe } from "#core/internal/text"
import type { Batch, Claim, Outcome, Slot, StoreService, Write } from "#core/ports/Store"
import { Effect } from "effect"
import type { Dialect, Typed } from "../dialect.ts"
import { type Cell, Failure, quoted, type Statement } from "../driver.ts"
import { guard, reading, recovering, type Session } from "../session.ts"
import * as Layout from "../tables/layout.ts"

const TAKEOVER_ATTEMPTS = 4

const names = (columns: ReadonlyArray<Typed>): string => columns.map(({ name }) => quoted(name)).join(", ")

const around = (before: string, rows: ReadonlyArray<Statement>, after = ""): Array<Statement> =>
  rows.map(({ sql, params }) => ({ sql: `${before}${sql}${after}`, params }))

const upsert = (key: ReadonlyArray<Typed>, columns: ReadonlyArray<Typed>): string =>
  ` ON CONFLICT (${names(key)}) DO UPDATE SET ${columns
    .filter((each) => !key.includes(each))
    .map(({ name }) => `${quoted(name)} = excluded.${quoted(name)}`)
    .join(", ")}`

const documentStatements = (
  dialect: Dialect,
  table: Table,
  slot: Slot,
  writes: ReadonlyArray<Write>
): Array<Statement> => {
  const layout = Layout.of(dialect, table)
  const name = quoted(Layout.tableName(table.name, slot))
  // Updating row by row could collide on a unique value that another document of the batch gives up.
  const reinsert = hasUnique(table)
  const [removed, replaced, inserted]: [Array<Array<Cell>>, Array<Array<Cell>>, Array<Array<Cell>>] = [[], [], []]
  for (const { id, stored, existed } of writes) {
    if (existed && (stored === undefined || reinsert) && !Layout.holdsNul(id.values)) removed.push(layout.idCells(id))
    if (stored !== undefined) (existed && !reinsert ? replaced : inserted).push(layout.toCells(stored))
  }
  const insert = `INSERT INTO ${name} (${names(layout.written)}) `
  return [
    ...around(`DELETE FROM ${name} WHERE (${names(layout.ids)}) IN (`, dialect.rows(layout.ids, removed), ")"),
    ...around(insert, dialect.rows(layout.written, replaced), upsert(layout.ids, layout.written)),
    ...around(insert, dialect.rows(layout.written, inserted))
  ]
}

const [PROJECTION, GENERATION, POSITION]: [Typed, Typed, Typed] = [
  { name: "projection", type: "text" },
  { name: "generation", type: "integer" },
  { name: "position", type: "integer" }
]
const LETTER_KEY = [PROJECTION, GENERATION, POSITION]
const LETTER: ReadonlyArray<Typed> = [
  ...LETTER_KEY,
  { name: "partition", type: "integer" },
  { name: "letter", type: "text" },
  { name: "body", type: "bytes" }
]
const DISCARD: ReadonlyArray<Typed> = [PROJECTION, POSITION, { name: "stamp", type: "text" }]

const letterStatements = (
  dialect: Dialect,
  { projection, generation, partition }: Slot,
  { letters, settled, discards }: Batch
): Array<Statement> => [
  ...around(
    `DELETE FROM _readside_dead_letters WHERE (${names(LETTER_KEY)}) IN (`,
    dialect.rows(
      LETTER_KEY,
      settled.map((position) => [projection, generation, position])
    ),
    ")"
  ),
  ...around(
    `INSERT INTO _readside_dead_letters (${names(LETTER)}) `,
    dialect.rows(
      LETTER,
      letters.map((letter) => [
        projection,
        generation,
        letter.message.position,
        partition,
        JsonLetter.encode(letter),
        dialect.toCell("bytes", letter.message.body)
      ])
    ),
    upsert(LETTER_KEY, LETTER)
  ),
  ...around(
    `INSERT INTO _readside_discards (${names(DISCARD)}) `,
    dialect.rows(
      DISCARD,
      discards.map(({ position, stamp }) => [projection, position, stamp])
    ),
    upsert([PROJECTION, POSITION], DISCARD)
  )
]

/** Markers, the transactions that they fence, and dead letters. */
export const make = ({
  dialect,
  driver,
  sql,
  doing
}: Session): Pick<StoreService, "claim" | "seal" | "marker" | "letters" | "discards"> => {
  const read = Effect.fnUntraced(function* (slot: Slot) {
    const [[epoch, token, json] = []] = yield* driver.query(
      sql("SELECT epoch, token, marker FROM _readside_markers WHERE id = ?", slotName(slot))
    )
    return json === undefined
      ? undefined
      : { epoch: Number(epoch), token, cursor: yield* reading(() => JsonMarker.decode(String(json))) }
  })

  /** Raises the epoch, which fences the owner. Every commit locks the marker first, so only that lock can be in the way. */
  const takeOver = Effect.fnUntraced(function* (
    slot: Slot,
    start: number,
    update: Statement
  ): Effect.fn.Return<void, Failure | StoreError> {
    const { projection, generation } = slot
    const create = sql(
      "INSERT INTO _readside_markers (id, projection, generation, epoch, sealed, token, position, marker) VALUES (?, ?, ?, 0, 0, '', ?, ?) ON CONFLICT DO NOTHING",
      slotName(slot),
      projection,
      generation,
      start,
      JsonMarker.encode(startingAt(start))
    )
    for (let tries = 1; tries < TAKEOVER_ATTEMPTS; tries++) {
      if (yield* driver.transact([create, update], "takeover").pipe(Effect.as(true), recovering(false, "locked")))
        return
      yield* driver.evict(slotName(slot))
    }
    yield* driver.transact([create, update], "takeover")
  })

  const toClaim = (slot: Slot, token: string, epoch: number, cursor: Cursor): Claim => {
    let { position } = cursor
    const held = "id = ? AND token = ? AND epoch = ? AND position = ?"
    const statementsOf = (batch: Batch): Array<Statement> => [
      guard(
        sql(
          `UPDATE _readside_markers SET position = ?, marker = ? WHERE ${held}`,
          batch.cursor.position,
          JsonMarker.encode(batch.cursor),
          slotName(slot),
          token,
          epoch,
          position
        )
      ),
      ...[...batch.writes].flatMap(([table, writes]) => documentStatements(dialect, table, slot, writes)),
      ...letterStatements(dialect, slot, batch)
    ]
    const isHeld = Effect.suspend(() =>
      driver.query(sql(`SELECT 1 FROM _readside_markers WHERE ${held}`, slotName(slot), token, epoch, position))
    )
    return {
      epoch,
      cursor,
      isHeld: doing("read a marker")(Effect.map(isHeld, (rows) => rows.length > 0)),
      commit: (batch) =>
        Effect.try({
          try: () => statementsOf(batch),
          catch: (error) =>
            new Failure({ kind: error instanceof Layout.Unfit ? "data" : "denied", message: describe(error) })
        }).pipe(
          Effect.flatMap((statements) => driver.transact(statements)),
          Effect.map((): Outcome => {
            position = batch.cursor.position
            return { _tag: "committed" }
          }),
          recovering<Outcome>({ _tag: "fenced" }, "unmet"),
          Effect.catch((error) =>
            error.kind === "data"
              ? Effect.succeed<Outcome>({ _tag: "refused", reason: describe(error.message) })
              : Effect.fail(error)
          ),
          doing(`commit to ${slot.projection}`)
        )
    }
  }

  return {
    claim: (slot, start, revision) =>
      Effect.gen(function* () {
        // Epochs repeat after a restore from backup; the token never does.
        const token = crypto.randomUUID()
        yield* takeOver(
          slot,
          start,
          sql(
            "UPDATE _readside_markers SET epoch = epoch + 1, token = ? WHERE id = ? AND sealed < ?",
            token,
            slotName(slot),
            revision
          )
        )
        const marker = yield* read(slot)
        return marker?.token === token ? toClaim(slot, token, marker.epoch, marker.cursor) : undefined
      }).pipe(doing(`claim ${slot.projection}`)),

    seal: (slot, start, revision) => {
      const seal =
        "UPDATE _readside_markers SET epoch = epoch + 1, token = '', sealed = CASE WHEN sealed < ? THEN ? ELSE sealed END WHERE id = ?"
      return Effect.andThen(takeOver(slot, start, sql(seal, revision, revision, slotName(slot))), read(slot)).pipe(
        Effect.map((marker) => marker?.cursor ?? startingAt(start)),
        doing(`seal ${slot.projection}`)
      )
    },

    marker: (slot) => doing("read a marker")(Effect.map(read(slot), (marker) => marker?.cursor)),

    letters: ({ projection, generation, partition = -1, after = 0, limit, bodyLimit = 2 ** 30 }) => {
      const body = dialect.select("bytes", "substr(body, 1, CAST(? AS integer))")
      const query = `SELECT letter, ${body} FROM _readside_dead_letters WHERE projection = ? AND generation = ? AND position > ? AND ? IN (partition, -1) ORDER BY position LIMIT ?`
      return driver.query(sql(query, bodyLimit, projection, generation, after, partition, limit)).pipe(
        Effect.flatMap((rows) =>
          reading(() =>
            rows.map(([json, cell]) =>
              JsonLetter.decode(String(json), cell ? (dialect.fromCell("bytes", cell) as Uint8Array) : new Uint8Array())
            )
          )
        ),
        doing("read dead letters")
      )
    },

    discards: (projection, after) =>
      driver
        .query(
          sql("SELECT position, stamp FROM _readside_discards WHERE projection = ? AND position > ?", projection, after)
        )
        .pipe(
          Effect.map((rows) => rows.map(([position, stamp]) => ({ position: Number(position), stamp: String(stamp) }))),
          doing("read discards")
        )
  }
}
