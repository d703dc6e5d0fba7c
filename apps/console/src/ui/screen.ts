import { type Child, patch } from "./dom.ts"

let page: () => Child = () => null

const ancestry = (element: Element | null): Array<Element> =>
  element === null ? [] : [element, ...ancestry(element.parentElement)]

/** Draws the present state. If the focused control is gone, the region that held it takes the focus. */
export const redraw = (): void => {
  const focused = ancestry(document.activeElement)
  patch(document.body, page())
  if (document.activeElement === focused[0]) return
  const heir = focused.find((element, depth) => element.isConnected && (depth === 0 || element.matches("[tabindex]")))
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true })
}

/** Sets what is drawn. */
export const show = (draw: () => Child): void => {
  page = draw
  redraw()
}
