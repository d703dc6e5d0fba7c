import * as JsonRow from "#core/internal/documents/json-row"
import type { Value } from "#core/internal/documents/row"
import type { Table } from "#core/internal/documents/table"
import { fieldOf, unsupported } from "#core/internal/query/attribute"
import type { Field, OrderKey, Predicate } from "#core/ports/Selection"
import type { SqlContext } from "#core/Spec"
import type { Bind, Dialect, Type } from "../dialect.ts"
import { quoted } from "../driver.ts"
import { direction, keyColumn } from "../tables/ddl.ts"
import * as Layout from "../tables/layout.ts"

const SIGNS = { eq: "=", gt: ">", gte: ">=", lt: "<", lte: "<=" }

/** A scalar in a row: as it is stored, and as it compares. */
export interface Scalar {
  readonly type: Type
  readonly value: string
  readonly key: string
}

/** Turns the parts of one query into SQL over the table `t`. Its functions throw `QueryError`. */
export interface Compiler {
  where(predicate: Predicate): string
  orderBy(order: ReadonlyArray<OrderKey>): string
  scalar(field: Field): Scalar
  json(field: Field): string
}

const looseType = (value: Value | undefined): Type =>
  typeof value === "string" ? "text" : typeof value === "number" ? "number" : "boolean"

/** A compiler whose values go to `bind`. */
export const make = (dialect: Dialect, table: Table, bind: Bind): Compiler => {
  const layout = Layout.of(dialect, table)
  const inTable = ({ name }: { readonly name: string }): string => `t.${quoted(name)}`
  const lacking = (what: string): never => {
    throw unsupported(dialect.kind, what)
  }
  const checked = <V extends Value>(value: V): V => (Layout.holdsNul(value) ? lacking("NUL in text") : value)
  /** The column that has a field, or the JSON column that it is inside of. */
  const columnOf = ({ path }: Field): Layout.Column | undefined =>
    layout.columns.find((column) => column.role === "value" && column.path.every((step, index) => path[index] === step))

  const json = (field: Field): string => {
    const column = columnOf(field) ?? lacking(`${field.path.join(".")} as JSON`)
    return dialect.jsonAt(inTable(column), field.path.slice(column.path.length), bind)
  }

  const context: SqlContext = {
    dialect: dialect.name,
    column: (path) => {
      const field = fieldOf(table, path)
      return Layout.typeOf(field.shape) === "json" ? json(field) : scalar(field).value
    },
    parameter: (value) =>
      dialect.operand(
        typeof value === "bigint" ? "int64" : Number.isSafeInteger(value) ? "integer" : looseType(value),
        checked(value),
        bind
      )
  }

  const scalar = (field: Field, loose: Type = "text"): Scalar => {
    const type = field.shape.kind === "any" ? loose : Layout.typeOf(field.shape)
    const derived = (value: string): Scalar => ({ type, value, key: dialect.comparable(type, value) })
    if (field.computed !== undefined)
      return derived(
        `(${field.computed.sql?.(context) ?? lacking(`computed field ${field.path[0]}, which has no sql hook`)})`
      )
    const column = columnOf(field)
    if (column === undefined || column.type === "json") return derived(dialect.jsonScalar(type, json(field)))
    return { type, value: inTable(column), key: inTable(keyColumn(layout, field.path.join(".")) ?? column) }
  }

  const present = (field: Field): string => {
    if (field.computed !== undefined) return `${scalar(field).value} IS NOT NULL`
    const own = keyColumn(layout, field.path.join("."))
    if (own !== undefined) return `${inTable(own)} IS NOT NULL`
    // A value object without a flag of its own is always there.
    return columnOf(field) === undefined ? "TRUE" : dialect.jsonPresent(json(field))
  }

  const onField = (predicate: Extract<Predicate, { field: Field }>): string => {
    const { field } = predicate
    switch (predicate.op) {
      case "present":
        return present(field)
      case "in": {
        const { type, key } = scalar(field, looseType(predicate.values[0]))
        return dialect.among(type, key, checked(predicate.values), bind)
      }
      case "like":
        checked(predicate.pattern)
        return dialect.like(scalar(field).key, predicate.pattern, bind)
      case "contains":
        return dialect.jsonContains(
          json(field),
          JSON.stringify(JsonRow.encode(checked(predicate.value), field.shape)),
          bind
        )
      case "has_key":
        return dialect.jsonHasKey(json(field), predicate.key, bind)
      case "word": {
        const isList = field.shape.kind === "array"
        return (
          dialect.word(isList ? json(field) : scalar(field).value, isList, predicate.word, bind) ??
          lacking("fts_match on a field that is not listed under `search`")
        )
      }
      case "geo_within":
      case "geo_intersects":
      case "near":
        return (
          dialect.geo(predicate, json(field), bind) ??
          lacking(`${predicate.op}${dialect.name === "postgres" ? " without PostGIS" : ""}`)
        )
      case "custom": {
        const condition =
          predicate.operator.sql?.(field.path.join("."), predicate.value, context) ??
          lacking(`operator ${predicate.name}, which has no sql hook`)
        return `(${present(field)} AND (${condition}))`
      }
      default: {
        const { type, key } = scalar(field, looseType(predicate.value))
        return `${key} ${SIGNS[predicate.op]} ${dialect.operand(type, checked(predicate.value), bind)}`
      }
    }
  }

  // SQL's unknown acts as false everywhere but under NOT, so only negation has to mind it.
  const where = (predicate: Predicate): string => {
    switch (predicate.op) {
      case "and":
      case "or": {
        if (predicate.of.length === 0) return predicate.op === "and" ? "TRUE" : "FALSE"
        const group = `(${predicate.of.map(where).join(` ${predicate.op.toUpperCase()} `)})`
        return predicate.implies === undefined ? group : `(${where(predicate.implies)} AND ${group})`
      }
      case "not": {
        const inner = where(predicate.of)
        return /^t\."[^"]+" IS NOT NULL$/.test(inner) ? inner.replace(/NOT NULL$/, "NULL") : `(${inner}) IS NOT TRUE`
      }
      case "term":
      case "term_like":
        return dialect.term(predicate, `t.${Layout.TERMS}`, bind)
      case "id_after":
        return `(${layout.ids.map(inTable).join(", ")}) > (${layout.ids.map(({ type }, index) => dialect.operand(type, checked(predicate.id.values[index] ?? null), bind)).join(", ")})`
      default:
        return onField(predicate)
    }
  }

  const orderKey = (key: OrderKey): string => {
    if (key.by === "field") return scalar(key.field).key + direction(dialect, key.descending, key.field.mayBeAbsent)
    if (key.by === "distance") return dialect.distance(json(key.field), key.point, bind) ?? lacking("near")
    const scores = key.weights.map(
      ([term, weight]) => `CASE WHEN ${where({ op: "term", terms: [term] })} THEN ${weight} ELSE 0 END`
    )
    return `${["0 + 0", ...scores].join(" + ")} DESC`
  }

  return { where, scalar, json, orderBy: (order) => [...order.map(orderKey), ...layout.ids.map(inTable)].join(", ") }
}
