import { messageOf } from "../data/api.ts"
import { refresh } from "../data/feed.ts"
import { refetch } from "../data/remote.ts"
import { ask, type Question } from "../ui/dialog.ts"
import type { Props, Tag } from "../ui/dom.ts"
import { type Notice, notify } from "../ui/notices.ts"
import { redraw } from "../ui/screen.ts"
import { button } from "../ui/widgets.ts"

/** Something that an operator does to a projection. */
export interface Action {
  readonly projection: string
  readonly label: string
  /** Tells apart actions with one label. */
  readonly target?: string | number
  readonly question?: Question
  readonly run: (answers: FormData) => Promise<Notice | string>
}

const underWay = new Set<string>()

const idOf = ({ projection, label, target }: Action): string => JSON.stringify([projection, label, target])

const perform = async (action: Action): Promise<void> => {
  const { projection, label, question, run } = action
  const answers = question === undefined ? new FormData() : await ask(question)
  if (answers === undefined) return
  underWay.add(idOf(action))
  redraw()
  const outcome = await run(answers).catch((error: unknown): Notice => ({
    tone: "bad",
    title: `${label} failed for ${projection}`,
    detail: messageOf(error)
  }))
  await refresh()
  notify(projection, typeof outcome === "string" ? { tone: "good", title: outcome } : outcome)
  underWay.delete(idOf(action))
  refetch()
}

/** A button that asks if it must, is off while its action runs, and reports what came of it. */
export const trigger = (action: Action, props: Props = {}): Tag => {
  const isBusy = underWay.has(idOf(action))
  return button(isBusy ? `${action.label}…` : action.label, () => perform(action), {
    class: action.question?.isDestructive === true && "danger",
    ...props,
    off: isBusy || props["off"]
  })
}
