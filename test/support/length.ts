import { describe, inject, it } from "vitest"

/** Whether this is `npm run test:long`. */
export const isLong = inject("isLong") === true

/** A size or a duration of a scenario that is long by nature: one for `npm test`, and one for `npm run test:long`. */
export const length = ({ short, long }) => (isLong ? long : short)

/** The options of a test that uses `length`. `npm run test:long` runs only those that have them. */
export const LONG = { tags: ["long"] }

const ifLong = (define) => (title, body) => isLong && define(title, LONG, body)

/** Defines a test, or a group of them, that only `npm run test:long` has. */
export const onlyLong = { it: ifLong(it), describe: ifLong(describe) }
