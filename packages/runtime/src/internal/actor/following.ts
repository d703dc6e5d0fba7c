import * as Fates from "#core/internal/records/fates"
import { catalogs, committed } from "#core/internal/records/keys"
import type { Job } from "../program/job.ts"

// What a job knows, from the bucket alone, of the projections that it stays behind.

/** The position that they have all committed. A generation of another version than the job's code knows counts for nothing. */
export const ceiling = ({ program, environment: { mirror } }: Job): number =>
  program.follows.reduce((lowest, { name, version }) => {
    const live = catalogs.get(mirror.entries(), name)?.live
    return Math.min(lowest, live?.version === version ? committed(mirror.entries(), name, live) : 0)
  }, Infinity)

/** Why a dependent waits, if it is for another version. */
export const obstacle = ({ program, role, environment: { mirror } }: Job): string | undefined => {
  for (const { name, version } of role === "views" ? program.follows : []) {
    const live = catalogs.get(mirror.entries(), name)?.live.version ?? version
    if (live !== version)
      return `This code of ${program.name} was written against version ${version} of ${name}, and waits while version ${live} is live.`
  }
  return undefined
}

/** Changes whenever an event may have got another fate, in the job's own projection or in one that it follows. */
export const revision = ({ program, environment: { mirror } }: Job): string =>
  [program, ...program.follows].map(({ name }) => Fates.revision(mirror, name)).join("\n")
