import type { BigDecimal, DateTime } from "effect"
import type { Data, Fields } from "./Event.ts"

type Scalar = string | number | boolean | bigint | Date | DateTime.Utc | BigDecimal.BigDecimal | Uint8Array

type PathsOf<D, Depth extends ReadonlyArray<unknown>> = Depth["length"] extends 5
  ? never
  : {
      [K in keyof D & string]-?: NonNullable<D[K]> extends Scalar | ReadonlyArray<unknown>
        ? K
        : K | `${K}.${PathsOf<NonNullable<D[K]>, [...Depth, K]>}`
    }[keyof D & string]

/** A field of a document, or a dotted path into one of its value objects. */
export type Path<D> = PathsOf<D, []>

/** A path, ascending, or descending with a leading minus. */
export type Order<D> = Path<D> | `-${Path<D>}`

/** The fields of an index, alone or with options. */
export type Index<O extends string = string> =
  | ReadonlyArray<O>
  | { readonly on: ReadonlyArray<O>; readonly unique?: boolean | undefined }

/** Any view. */
export interface Any {
  readonly name: string
  readonly id: string | ReadonlyArray<string>
  readonly fields: Fields
  readonly indexes: ReadonlyArray<Index>
  readonly references: { readonly [field: string]: Any | undefined }
}

/** A typed collection of documents that one projection writes. */
export interface View<Name extends string, F extends Fields, I extends string | ReadonlyArray<string>> extends Any {
  readonly name: Name
  readonly id: I
  readonly fields: F
}

/** A document of a view. */
export type Document<V extends Any> = Data<V["fields"]>

/** What identifies a document: the id field's value, or for a composite id an object of its fields. */
export type Id<V extends Any> =
  V["id"] extends ReadonlyArray<infer K>
    ? Pick<Document<V>, K & keyof Document<V>>
    : Document<V>[V["id"] & keyof Document<V>]

/** The definition of a view. */
export interface Options<F extends Fields, I> {
  /** The field that identifies a document, or several for a composite id. */
  readonly id: I
  readonly fields: F
  readonly indexes?: ReadonlyArray<Index<Order<Data<NoInfer<F>>>>> | undefined
  /** Fields that hold the id of a document in another view. That view is created first. */
  readonly references?: { readonly [K in keyof NoInfer<F>]?: Any } | undefined
}

/** Defines a view. */
export const make = <
  const Name extends string,
  const F extends Fields,
  const I extends (keyof F & string) | ReadonlyArray<keyof F & string>
>(
  name: Name,
  options: Options<F, I>
): View<Name, F, I> => ({
  name,
  id: options.id,
  fields: options.fields,
  indexes: options.indexes ?? [],
  references: options.references ?? {}
})

/** What a fold returns to remove its document. */
export const remove: unique symbol = Symbol.for("readside/View/remove")

/** What becomes of a document: its next value, its removal, or `undefined` to leave things as they are. */
export type Change<V extends Any> = Document<V> | typeof remove | undefined
