import { Result } from "effect"
import { existsSync, readFileSync } from "node:fs"
import { createRequire } from "node:module"
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path"

type Table = Readonly<Record<string, string>>

/** What `init` reads of a package.json. */
export interface Manifest {
  readonly scripts?: Table
  readonly dependencies?: Table
  readonly devDependencies?: Table
  readonly peerDependencies?: Table
}

/** The scripts of a scaffolded app. jiti runs TypeScript on every Node that Readside supports. */
export const SCRIPTS = { dev: "readside dev --app app.ts", test: "jiti app.test.ts" }

const require = createRequire(import.meta.url)

const folderOf = (name: string): string => dirname(require.resolve(`${name}/package.json`))

/** The folder of the running Readside. */
export const home: string = folderOf("readside")

/** Reads a folder's package.json, if it has one. Throws if it is no JSON object. */
export const read = (folder: string): Manifest | undefined => {
  const path = join(folder, "package.json")
  if (!existsSync(path)) return undefined
  const text = readFileSync(path, "utf8")
  const manifest = Result.getOrUndefined(Result.try((): unknown => JSON.parse(text)))
  if (typeof manifest === "object" && manifest !== null && !Array.isArray(manifest)) return manifest
  throw new Error(`${path} is not a JSON object`)
}

/**
 * Where an app in a folder gets Readside and Effect. No registry has Readside, so it comes from where the running
 * one came from. Failing that it is linked, along with its Effect, as an app must not have a second copy of that.
 */
const libraries = (folder: string, own: Manifest): Table => {
  const host = basename(dirname(home)) === "node_modules" ? dirname(dirname(home)) : undefined
  const { dependencies, devDependencies } = (host === undefined ? undefined : read(host)) ?? {}
  const source = dependencies?.["readside"] ?? devDependencies?.["readside"]
  if (host === undefined || source === undefined)
    return { effect: `file:${folderOf("effect")}`, readside: `file:${home}` }
  const [, path] = /^file:(.+)$/.exec(source) ?? []
  return {
    effect: own.peerDependencies?.["effect"] ?? "*",
    readside: path === undefined || isAbsolute(path) ? source : `file:${relative(folder, resolve(host, path))}`
  }
}

/** An app's package.json with what the scaffold needs added. All that it says already stands. */
export const completed = (folder: string, existing: Manifest | undefined): Manifest => {
  const own = read(home) ?? {}
  const name = basename(folder)
    .toLowerCase()
    .replace(/[^a-z0-9-]+/g, "-")
    .replace(/^-+/, "")
  const base = existing ?? { name: name || "app", private: true, type: "module" }
  const { scripts = {}, dependencies = {}, devDependencies = {} } = existing ?? {}
  const unlisted = (wanted: Readonly<Record<string, string | undefined>>): Table =>
    Object.fromEntries(
      Object.entries(wanted).flatMap(([key, range]) =>
        range === undefined || key in dependencies || key in devDependencies ? [] : [[key, range]]
      )
    )
  // `npm init` leaves a test script that only fails.
  const kept = Object.entries(scripts).filter(([key, text]) => key !== "test" || !text.includes("no test specified"))
  return {
    ...base,
    scripts: { ...SCRIPTS, ...Object.fromEntries(kept) },
    dependencies: { ...unlisted(libraries(folder, own)), ...dependencies },
    devDependencies: {
      ...unlisted({ "@types/node": own.devDependencies?.["@types/node"], jiti: own.dependencies?.["jiti"] }),
      ...devDependencies
    }
  }
}
