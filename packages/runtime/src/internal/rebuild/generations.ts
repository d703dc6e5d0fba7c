import type { Migration } from "#core/internal/records/migration"
import { type Catalog, FORMAT, type Generation } from "#core/internal/records/records"
import type { Hosted } from "../program/program.ts"

// The changes that a catalog can go through, as pure functions. Saving one raises its revision.

const generationFor = (hosted: Hosted, number: number, partitions: number, start: number): Generation => ({
  number,
  version: hosted.version,
  fingerprint: hosted.fingerprint,
  partitions,
  views: hosted.views,
  shapes: hosted.shapes,
  layouts: hosted.layouts,
  keyHash: hosted.keyHash,
  sync: hosted.sync,
  start
})

const discarding = (catalog: Catalog, number: number | undefined): Catalog =>
  number === undefined ? catalog : { ...catalog, spare: [...catalog.spare, { number, keeper: null }] }

/** Gives reactions a position of their own. */
export const withReactions = (catalog: Catalog, start: number): Catalog => ({
  ...catalog,
  reactions: { number: catalog.lastNumber + 1, start },
  lastNumber: catalog.lastNumber + 1
})

/** Forgets the position of the reactions. */
export const withoutReactions = (catalog: Catalog): Catalog => ({
  ...discarding(catalog, catalog.reactions?.number),
  reactions: null
})

/** A projection that the store has not seen. */
export const first = (hosted: Hosted, stream: string, start: number): Catalog => {
  const catalog: Catalog = {
    format: FORMAT,
    name: hosted.name,
    revision: 0,
    stream,
    store: hosted.store,
    live: generationFor(hosted, 1, hosted.partitions ?? 1, start),
    building: null,
    previous: null,
    reactions: null,
    spare: [],
    lastNumber: 1,
    highestVersion: hosted.version
  }
  return hosted.reactions === undefined ? catalog : withReactions(catalog, start)
}

/** Gives up the rebuild. A rollback that is given up stays possible. */
export const cancelled = (catalog: Catalog): Catalog => {
  const number = catalog.building?.generation.number
  return { ...discarding(catalog, number === catalog.previous?.generation.number ? undefined : number), building: null }
}

/** How a rebuild goes, and what it finds as it begins. */
export interface Terms extends Pick<Generation, "partitions" | "start"> {
  readonly forced: boolean
  readonly gaps: number
  readonly discards: number
  readonly migration?: Migration
}

/** Begins a new generation, in place of any that is being built. */
export const rebuilding = (
  catalog: Catalog,
  hosted: Hosted,
  { partitions, start, gaps, forced, discards, migration }: Terms
): Catalog => ({
  ...cancelled(catalog),
  building: {
    generation: { ...generationFor(hosted, catalog.lastNumber + 1, partitions, start), ...(gaps > 0 ? { gaps } : {}) },
    phase: "catching-up",
    forced,
    discards,
    ...(migration && { migration })
  },
  lastNumber: catalog.lastNumber + 1,
  highestVersion: Math.max(catalog.highestVersion, hosted.version)
})

/** Begins the rebuild again, on the same terms, with the discards that there are now. */
export const startedOver = (catalog: Catalog, discards: number): Catalog => ({
  ...cancelled(catalog),
  building: catalog.building && {
    ...catalog.building,
    generation: { ...catalog.building.generation, number: catalog.lastNumber + 1 },
    phase: "catching-up",
    discards,
    begunAs: catalog.building.begunAs ?? catalog.building.generation.number
  },
  lastNumber: catalog.lastNumber + 1
})

/** Has the previous generation catch up and take over again. */
export const rollingBack = (catalog: Catalog, generation: Generation): Catalog => ({
  ...cancelled(catalog),
  building: { generation, phase: "catching-up", forced: true }
})

/** Moves the rebuild to a phase. */
export const inPhase = (catalog: Catalog, phase: "catching-up" | "sealing"): Catalog => ({
  ...catalog,
  building: catalog.building && { ...catalog.building, phase }
})

/** Changes what is recorded of the migration. */
export const withMigration = (catalog: Catalog, change: Partial<Migration>): Catalog =>
  catalog.building?.migration === undefined
    ? catalog
    : { ...catalog, building: { ...catalog.building, migration: { ...catalog.building.migration, ...change } } }

/** Drops the generation that was kept for rollback, unless it is the one being built. */
export const expired = (catalog: Catalog): Catalog => {
  const number = catalog.previous?.generation.number
  return { ...discarding(catalog, number === catalog.building?.generation.number ? undefined : number), previous: null }
}

/** Makes the built generation live, and keeps the one before it until a time. */
export const switched = (catalog: Catalog, live: Generation, until: number): Catalog => ({
  ...expired(catalog),
  live,
  building: null,
  previous: { generation: catalog.live, until }
})

/** Reserves the next generation number for a node's own use. */
export const withScratch = (catalog: Catalog, keeper: string): Catalog => ({
  ...catalog,
  spare: [...catalog.spare, { number: catalog.lastNumber + 1, keeper }],
  lastNumber: catalog.lastNumber + 1
})

/** Forgets a spare generation that has been dropped. */
export const withoutSpare = (catalog: Catalog, number: number): Catalog => ({
  ...catalog,
  spare: catalog.spare.filter((spare) => spare.number !== number)
})
