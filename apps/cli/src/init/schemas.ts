import type { EventType } from "../sample/layout.ts"
import { type Field, fieldsOf, type Kind, type Scalar, type Shape } from "../sample/shape.ts"
import { block, key, literal } from "./literals.ts"

const SCALARS: Readonly<Record<Scalar, string>> = {
  text: "Schema.String",
  boolean: "Schema.Boolean",
  integer: "Schema.Int",
  long: "Int64",
  number: "Schema.Finite",
  decimal: "Money",
  time: "Timestamp",
  any: "Schema.Unknown"
}

/** Whether a shape says too little for a schema. A list that may also be an object is read by neither's rules. */
export const isUnknown = ({ kinds }: Shape): boolean =>
  kinds.length === 0 || kinds.filter((kind) => "of" in kind || "fields" in kind).length > 1

/** The fields that a schema can have. It cannot tell a missing key from one that every object inherits. */
export const declarable = (fields: ReadonlyArray<Field>): Array<Field> => fields.filter((field) => !(field.key in {}))

const fieldsCode = (fields: ReadonlyArray<Field>): string =>
  block(
    "{",
    declarable(fields).map(
      (field) =>
        `${key(field.key)}: ${field.isOptional ? `Schema.optional(${schema(field.shape)})` : schema(field.shape)}`
    )
  )

const kindCode = (kind: Kind): string => {
  if (kind.name === "object")
    return declarable(kind.fields).length === 0
      ? "Schema.Record(Schema.String, Schema.Unknown)"
      : `Schema.Struct(${fieldsCode(kind.fields)})`
  if (!("of" in kind)) return SCALARS[kind.name]
  return kind.name === "list" ? `Schema.Array(${schema(kind.of)})` : `Schema.Record(Schema.String, ${schema(kind.of)})`
}

const schema = (shape: Shape): string => {
  if (isUnknown(shape)) return SCALARS.any
  const members = shape.kinds.map(kindCode)
  const code = members.length === 1 ? members.join("") : `Schema.Union(${block("[", members)})`
  return shape.isNullable ? `Schema.NullOr(${code})` : code
}

/** One version for each major one, as that reads the others too. The latest comes first. */
const majors = (versions: ReadonlyArray<string>): Array<string> => {
  const ascending = versions.toSorted((one, other) => one.localeCompare(other, "en", { numeric: true }))
  return [...new Map(ascending.map((version) => [version.split(".")[0], version])).values()].toReversed()
}

/** The code that defines a type of event under an identifier. */
export const definition = ({ name, data, schemaVersions }: EventType, identifier: string): string => {
  const fields = data && fieldsOf(data)
  const code = data === undefined ? "{ bytes: Schema.Uint8Array }" : fieldsCode(fields ?? [])
  const note = data && !fields ? "// Its data is no object with fixed fields. A format can wrap it in one.\n" : ""
  const [latest = "1.0", ...older] = majors(schemaVersions)
  const options = latest === "1.0" ? "" : `, { schemaVersion: ${literal(latest)} }`
  const make = (given: string): string =>
    `export const ${identifier} = Event.make(${literal(name)}, ${given}${options})`
  if (older.length === 0) return note + make(code)
  const shared = `fieldsOf${identifier}`
  return [
    `${note}// These fields fit every schemaVersion in the sample.`,
    `const ${shared} = ${code}`,
    make(shared),
    ...older.map((version) => `  .upcast(${literal(version)}, ${shared}, (old) => old)`)
  ].join("\n")
}
