// Behind a backlog, a batch takes delivery after delivery, so that a busy document is written once for all of them.

/** This many messages are a backlog. */
export const BACKLOG = 1000
/** How many milliseconds a batch goes on: in the live generation, and in one that nobody reads. */
const LONGEST = { live: 1000, unread: 3000 }
/** Nothing is folded during the last commit. To keep it small, a long batch ends when a quarter as many events remain. */
const TAIL = { long: 20_000, share: 0.25 }

/** How many milliseconds it waits for the next delivery. */
export const PATIENCE = 50

/** Whether a batch that has taken `count` events in `millis` should take more. */
export const pays = (count: number, remaining: number, millis: number, isLive: boolean): boolean =>
  remaining > 0 &&
  count + remaining >= BACKLOG &&
  (count <= TAIL.long || remaining >= count * TAIL.share) &&
  millis <= (isLive ? LONGEST.live : LONGEST.unread)
