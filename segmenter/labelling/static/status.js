// Which buttons can be pressed, and how far the open page's result has come.

const $ = (id) => document.getElementById(id);

/** `waiting` changes are not yet saved, and `paints` says that the brush or the eraser is in hand. */
export function showStatus(folder, state, image, { waiting, offline, searching, paints }) {
  const { key, result, solved, isSettled, picture } = image, busy = Boolean(state.task?.step) || waiting > 0;
  const current = solved >= state.revision && !waiting, learnt = state.painted.length > 1;
  const isComplete = state.complete.includes(key), hasMasks = Object.keys(state.masks).length > 0;
  const hasModel = learnt || folder.hasModel || Boolean(state.model), hasResults = hasModel || Boolean(result);
  const enabled = {
    undo: state.undo.includes(key) || waiting,
    redo: state.redo.includes(key) || waiting,
    accept: result && current && isSettled && !isComplete,
    next: (learnt || folder.hasModel) && !searching,
    quick: hasResults && hasMasks && !busy,
    full: hasResults && hasMasks && !busy,
    segment: hasResults && !busy,
    csv: !busy,
    geojson: !busy,
    import: !busy,
  };
  for (const [id, on] of Object.entries(enabled)) $(id).disabled = !on;
  const anything = state.revision > 0 || hasMasks;
  const learning = state.unread > 2 ? `Reading ${state.unread} masks…` : paints && !state.model ? "Learning…" : "Segmenting…";
  const isGlanced = [...image.unsettled].some((stroke) => stroke.key === key && stroke.outlines);
  const expected = picture && !image.failed && !offline && (anything || hasModel || isGlanced);
  const progress = isGlanced || (current && result && !isSettled) ? "Preview; refining…" : !current ? learning : result ? "Up to date" : "";
  $("learning").textContent = searching ? "Searching…" : image.encoding ? "Preparing clicks…" : expected ? progress : "";
  $("in-use").hidden = !hasModel && !state.models.length;
  return { current, anything, isComplete };
}
