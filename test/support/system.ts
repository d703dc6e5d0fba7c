import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"

/** A program on the PATH. */
export const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path))

/** Skips a test, saying which system package it needs. `.ci/run` allows no skip. */
export function need(found, what, context) {
  if (found) return
  if (process.env.READSIDE_NO_SKIP) throw new Error(`${what} is not installed`)
  context.skip(`needs ${what}`)
}
