import { activeSlots, slotName } from "#core/internal/records/keys"
import { canWrite } from "#core/internal/records/languages"
import type { Catalog, Generation } from "#core/internal/records/records"
import type { Slot } from "#core/ports/Store"
import * as Verdicts from "../dead-letters/verdicts.ts"
import type { Environment, Job } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"

/** The generation with a number, among those that have actors. For reactions it is the live one. */
export const generationOf = ({ live, building }: Catalog, number: number): Generation =>
  building?.generation.number === number ? building.generation : live

/** The slots that should run. The live ones rest while a rebuild passes them, and a migration has no actors. */
export const runnable = (catalog: Catalog): Array<Slot> =>
  activeSlots(catalog).filter(({ generation }) =>
    generation === catalog.live.number
      ? catalog.building?.phase !== "sealing"
      : generation !== catalog.building?.generation.number || catalog.building.migration === undefined
  )

/** What a node must run for a slot and where its history starts, or nothing if its code is not for that slot. */
export const jobFor = (
  environment: Environment,
  hosted: Hosted,
  catalog: Catalog,
  slot: Slot
): { readonly job: Job; readonly start: number } | undefined => {
  const generation = generationOf(catalog, slot.generation)
  const { partitions, start } = generation
  if (!canWrite(hosted, generation) || !runnable(catalog).some((each) => slotName(each) === slotName(slot)))
    return undefined
  const base = { environment, slot, log: environment.broker.log(catalog.stream) }
  if (slot.generation !== catalog.reactions?.number) {
    const { program } = hosted
    const verdicts = program.follows.length === 0 ? undefined : Verdicts.forDependent(environment, program.follows)
    return { job: { ...base, role: "views", program, partitions, verdicts }, start }
  }
  if (hosted.reactions === undefined) return undefined
  const verdicts = Verdicts.forReactions(environment, hosted)
  return {
    job: { ...base, role: "reactions", program: hosted.reactions, partitions: 1, verdicts },
    start: catalog.reactions.start
  }
}
