import { isMixed, members, recentMembers } from "#core/internal/records/keys"
import type { Mirror } from "#core/ports/Broker"
import { isLive, type Job } from "../program/job.ts"

// An actor that a batch does not concern passes it in memory. Its marker follows a little later, or when somebody waits.

/** The least time between two such moves, in milliseconds. It grows with the node's actors, up to a limit. */
const INTERVAL = { perActor: 50, most: 1000 }

const known = new WeakMap<Mirror, { readonly changes: number; readonly isMixed: boolean }>()

/** Nodes of the first release wait for markers without saying so. */
const hasOldNodes = (mirror: Mirror): boolean => {
  const changes = mirror.changes(members.prefix)
  if (known.get(mirror)?.changes !== changes)
    known.set(mirror, { changes, isMixed: isMixed(recentMembers(mirror.entries())) })
  return known.get(mirror)?.isMixed === true
}

/** How many milliseconds after its last commit a job must move its marker. A switch waits for that of a rebuild. */
export const interval = (job: Job): number => {
  const { mirror, actorCount } = job.environment
  const mayDefer = (job.role === "reactions" || isLive(job)) && !hasOldNodes(mirror)
  return mayDefer ? Math.min(INTERVAL.perActor * actorCount(), INTERVAL.most) : 0
}
