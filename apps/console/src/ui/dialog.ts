import { type Child, h, patch } from "./dom.ts"
import { button, prose } from "./widgets.ts"

/** What the user is asked before something that is costly or cannot be undone. */
export interface Question {
  readonly title: string
  readonly consequence: string
  readonly verb: string
  readonly isDestructive?: boolean
  readonly fields?: Child
}

/** Asks, and gives the fields if the user agrees. The focus starts on the way out, so a stray Enter does no harm. */
export const ask = ({ title, consequence, verb, isDestructive, fields }: Question): Promise<FormData | undefined> =>
  new Promise((resolve) => {
    const dialog = document.body.appendChild(document.createElement("dialog"))
    const onsubmit = (event: Event): void => {
      event.preventDefault()
      if (event.target instanceof HTMLFormElement) resolve(new FormData(event.target))
      dialog.close()
    }
    const choices = [
      button("Go back", () => dialog.close(), { autofocus: true }),
      h("button", { class: isDestructive === true ? "danger" : "primary" }, verb)
    ]
    patch(
      dialog,
      h(
        "form",
        { class: "stack", onsubmit },
        h("h2", {}, title),
        prose(consequence),
        fields,
        h("footer", { class: "row" }, choices)
      )
    )
    dialog.ariaLabel = title
    dialog.addEventListener("close", () => {
      dialog.remove()
      resolve(undefined)
    })
    dialog.showModal()
  })
