import { Predicate, Result, Schema, SchemaAST, SchemaParser } from "effect"
import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import { InvalidEvent } from "../../Errors.ts"
import type * as Event from "../../Event.ts"
import { put } from "../documents/row.ts"
import { members, representation } from "../documents/shape.ts"
import { firstIssue } from "../text.ts"
import type { Envelope } from "./envelope.ts"

/** Converts the data of one kind of event. Both directions throw `InvalidEvent`. */
export interface Payload {
  decode(envelope: Envelope): unknown
  encode(data: unknown): unknown
}

/** A JSON number with more digits than a double is sure to keep. */
const LONG_NUMBER = /[:,[]\s*-?[\d.]{16}/
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

const SCALARS = new Set(["String", "Number", "Boolean", "Literal", "Null", "Undefined"])

const alternatives = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> =>
  members(ast).flatMap((member) => (member._tag === "Suspend" ? alternatives(member.thunk()) : [member]))

const childrenAt = (ast: SchemaAST.AST, key: string): ReadonlyArray<SchemaAST.AST> => {
  if (ast._tag === "Arrays")
    return ast.elements[Number(key)] === undefined ? ast.rest : ast.elements.slice(Number(key), Number(key) + 1)
  if (ast._tag === "Declaration") return ast.typeParameters.flatMap((inner) => childrenAt(inner, key))
  if (ast._tag !== "Objects") return []
  return [...ast.propertySignatures.filter(({ name }) => name === key), ...ast.indexSignatures].map(({ type }) => type)
}

/** Puts the digits as written wherever the schema wants an exact number. */
const withDigits = (value: unknown, written: unknown, asts: ReadonlyArray<SchemaAST.AST>): unknown => {
  const options = asts.flatMap(alternatives)
  if (typeof value === "number") {
    return options.some(isExact) ? written : value
  }
  if (!Predicate.isObjectKeyword(value) || options.length === 0) return value
  const inner = (item: unknown, key: string): unknown =>
    withDigits(
      item,
      Reflect.get(Object(written), key),
      options.flatMap((ast) => childrenAt(ast, key))
    )
  if (Array.isArray(value)) return value.map((item, index) => inner(item, `${index}`))
  const copy: Record<string, unknown> = {}
  for (const [key, item] of Object.entries(value)) put(copy, key, inner(item, key))
  return copy
}

const isExact = (ast: SchemaAST.AST): boolean =>
  ast._tag === "BigInt" || representation(ast) === "effect/schema/BigDecimal"

/** The fields of an event that hold, or may hold somewhere inside, an exact number. */
const exactFields = (ast: SchemaAST.AST): Array<string> =>
  (ast._tag === "Objects" ? ast.propertySignatures : [])
    .filter(({ type }) => members(type).some(({ _tag }) => !SCALARS.has(_tag)))
    .map(({ name }) => String(name))

/** Producers that care send exact numbers as text, and then the event's own text need not be searched. */
const mayHoldNumbers = (data: unknown, fields: ReadonlyArray<string>): boolean => {
  if (!Predicate.isObject(data)) return false
  for (const field of fields) if (typeof data[field] === "number" || typeof data[field] === "object") return true
  return false
}

const exactData = ({ data, json, wrapped }: Envelope, ast: SchemaAST.AST): unknown => {
  if (data instanceof Uint8Array || !LONG_NUMBER.test(json)) return data
  const written: unknown = JSON.parse(
    json.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' ? token : `"${token}"`))
  )
  return withDigits(data, wrapped ? Reflect.get(Object(written), "data") : written, [ast])
}

const orThrow = <A>(result: Result.Result<A, Parameters<typeof firstIssue>[0]>, eventType: string): A => {
  if (Result.isSuccess(result)) return result.success
  const { field, problem } = firstIssue(result.failure)
  throw new InvalidEvent({
    message: `${eventType} does not fit at ${field === "" ? "data" : `data.${field}`}: ${problem}`
  })
}

const reader = (eventType: string, fields: Event.Fields): ((envelope: Envelope) => unknown) => {
  const schema = Schema.Struct(fields)
  const json = Schema.toCodecJson(schema)
  SchemaJITCompiler.enable(json.ast)
  const decode = SchemaParser.decodeUnknownResult(json)
  const ast = SchemaAST.toType(schema.ast)
  const exact = exactFields(ast)
  return (envelope) =>
    orThrow(decode(mayHoldNumbers(envelope.data, exact) ? exactData(envelope, ast) : envelope.data), eventType)
}

/** `1`, `1.0` and `1.0.0` are one version. */
export const canonicalVersion = (version: string): string => version.replace(/(\.0)+$/, "")

const major = (version: string): string | undefined => version.split(".")[0]

const compile = (definition: Event.Any): Payload => {
  const { eventType, schemaVersion } = definition
  const current = reader(eventType, definition.fields)
  const encode = SchemaParser.encodeUnknownResult(Schema.toCodecJson(Schema.Struct(definition.fields)))
  const readers = new Map([[canonicalVersion(schemaVersion), current]])
  for (const upcast of definition.upcasts) {
    const old = reader(`${eventType} ${upcast.schemaVersion}`, upcast.fields)
    const check = SchemaParser.decodeUnknownResult(Schema.toType(Schema.Struct(definition.fields)))
    readers.set(canonicalVersion(upcast.schemaVersion), (envelope) =>
      orThrow(check(upcast.convert(old(envelope) as never)), `${eventType}, upcast from ${upcast.schemaVersion},`)
    )
  }
  const readerOf = (version: string | undefined): typeof current => {
    if (version === schemaVersion) return current
    if (version === undefined) return readers.get("1") ?? current
    const found =
      readers.get(canonicalVersion(version)) ?? [...readers].find(([known]) => major(known) === major(version))?.[1]
    if (found !== undefined) return found
    throw new InvalidEvent({
      message: `${eventType} has schemaVersion ${version}, but this code reads ${schemaVersion}. Add an upcast for it.`
    })
  }
  return {
    decode: (envelope) => readerOf(envelope.schemaVersion)(envelope),
    encode: (data) => orThrow(encode(data), eventType)
  }
}

const compiled = new WeakMap<Event.Any, Payload>()

/** The data conversions of a kind of event. */
export const of = (definition: Event.Any): Payload => {
  const payload = compiled.get(definition) ?? compile(definition)
  compiled.set(definition, payload)
  return payload
}
