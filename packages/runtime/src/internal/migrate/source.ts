import type { StoreError } from "#core/Errors"
import * as JsonRow from "#core/internal/documents/json-row"
import * as Layout from "#core/internal/documents/layout"
import { isRow, pack, type Row, type Value } from "#core/internal/documents/row"
import type { Shape } from "#core/internal/documents/shape"
import { type Id, type Table, toId } from "#core/internal/documents/table"
import { TRUSTED } from "#core/internal/query/plan"
import type { Generation } from "#core/internal/records/records"
import { clip } from "#core/internal/text"
import { and } from "#core/ports/Selection"
import type { Place, StoreService } from "#core/ports/Store"
import * as View from "#core/View"
import { Effect, Result } from "effect"
import type { Hosted } from "../program/program.ts"

/** A table of the old generation, and how its documents become those of the new one. */
export interface Source {
  /** Good only for asking the store, and for `idOf`. */
  readonly from: Table
  readonly to: Table
  /** The new row, or nothing to leave the document out. Throws if it fails. */
  convert(row: Row): Row | undefined
}

/** SQL gives no field for a null, where other stores give the null. */
const withNulls = (row: Row, shape: Shape): Row => {
  const whole: Record<string, Value> = { ...row }
  for (const [name, field] of shape.kind === "struct" ? shape.fields : []) {
    const value = Object.hasOwn(row, name) ? row[name] : undefined
    if (value === undefined && field.nullable && !field.optional) whole[name] = null
    else if (field.kind === "struct" && isRow(value)) whole[name] = withNulls(value, field)
  }
  return whole
}

/** The function is given plain data, so it may hand plain data back where the schema has a class or a `DateTime`. */
const toRow = (table: Table, document: unknown): Row => {
  try {
    return table.toRow(document)
  } catch (error) {
    const fromPlain = Result.try(() => table.toRow(table.toDocument(pack(document, table.shape) as Row)))
    return Result.getOrThrowWith(fromPlain, () => error)
  }
}

const converter =
  (table: Table, run: ((old: never) => unknown) | undefined) =>
  (old: Row): Row | undefined => {
    if (run === undefined) return table.toRow(table.toDocument(old))
    const next = run(old as never)
    if (next === undefined) throw new Error("migrate returned nothing. Return the document, or View.remove")
    return next === View.remove ? undefined : toRow(table, next)
  }

const withLayout = (table: Table, { idFields, shape }: Layout.Layout): Table => ({
  ...table,
  idFields,
  shape,
  indexes: [],
  idOf: (row) => toId(idFields.map((field) => row[field] ?? null))
})

/** The tables to copy, in a fixed order. A view that the old generation lacks starts empty. */
export const sourcesOf = ({ rawIdField }: StoreService, hosted: Hosted, old: Generation): Array<Source> =>
  hosted.program.tables.flatMap((to): Array<Source> => {
    if (to === hosted.program.seen) return [{ from: to, to, convert: (row) => row }]
    if (!old.views.includes(to.name)) return []
    const migration = hosted.migrations.find((each) => each.fromVersion === old.version && each.view === to.view)
    const convert = converter(to, migration?.run)
    if (rawIdField !== undefined) {
      const from = withLayout(to, { idFields: [rawIdField], shape: to.shape })
      return [{ from, to, convert: ({ [rawIdField]: _, ...row }) => convert(row) }]
    }
    const from = withLayout(to, Layout.decode(old.layouts?.[to.name] ?? ""))
    return [{ from, to, convert: (row) => convert(withNulls(row, from.shape)) }]
  })

/** How many documents there are to copy. It only serves the progress shown, so a slow count is done without. */
export const count = (store: StoreService, { from }: Source, at: Place): Effect.Effect<number, StoreError> =>
  Effect.catchTag(store.count(from, at, { where: and(), timeLimit: TRUSTED.timeLimit }), "QueryError", () =>
    Effect.succeed(0)
  )

/** An old id as a marker keeps it. */
export const encodeId = ({ values }: Id): string => JSON.stringify(JsonRow.encode(values, undefined))

/** The id in that text. */
export const decodeId = (json: string): Id =>
  toId(Array.from(JSON.parse(json), (value) => JsonRow.decode(value, undefined)))

/** How messages name an old document. A raw id may be an object of the id's fields. */
export const nameOf = ({ to }: Source, { values }: Id): string => {
  const { key } = toId(values.flatMap((value) => (isRow(value) ? Object.values(value) : [value])))
  return `document ${JSON.stringify(clip(key, 200))} of ${to.name}`
}
