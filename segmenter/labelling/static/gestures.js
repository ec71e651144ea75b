// Mouse, pen and touch on the stage. One pointer paints or pans; two fingers pinch.

const PEN_ERASER = 32;

/** `brush` has start(point, erasing, event), extend(point), finish(), cancel(), hover(place) and pans(). */
export function listenToPointers(stage, viewer, brush) {
  const down = new Map();
  let painter = null; // the event that began the stroke

  function place({ clientX, clientY }) {
    const box = stage.getBoundingClientRect();
    return [clientX - box.left, clientY - box.top];
  }

  function middleAndSpread() {
    const [a, b = a] = down.values();
    return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, Math.hypot(a[0] - b[0], a[1] - b[1])];
  }

  stage.addEventListener("pointerdown", (event) => {
    if (!viewer.width) return;
    if (painter?.pointerType === "touch") {
      // A second finger soon after the first was a pinch from the start, and a pen means that it was a palm.
      if (event.pointerType === "pen" || event.timeStamp - painter.timeStamp < 400) brush.cancel();
      else brush.finish();
      painter = null;
    }
    if (painter) return;
    if (event.pointerType === "pen") down.clear();
    stage.setPointerCapture(event.pointerId);
    down.set(event.pointerId, place(event));
    const erasing = Boolean(event.buttons & PEN_ERASER);
    if (down.size === 1 && (event.button === 0 || erasing) && !brush.pans()) {
      painter = event;
      brush.start(viewer.toImage(place(event)), erasing, event);
    }
  });

  stage.addEventListener("pointermove", (event) => {
    brush.hover(event.pointerType === "touch" ? null : place(event));
    if (!down.has(event.pointerId)) return;
    const before = middleAndSpread();
    down.set(event.pointerId, place(event));
    if (painter) {
      for (const step of [...(event.getCoalescedEvents?.() ?? []), event]) brush.extend(viewer.toImage(place(step)));
      return;
    }
    const [x, y, spread] = middleAndSpread();
    viewer.panBy(x - before[0], y - before[1]);
    if (spread && before[2]) viewer.zoomBy(spread / before[2], x, y);
  });

  for (const type of ["pointerup", "pointercancel"]) {
    stage.addEventListener(type, (event) => {
      down.delete(event.pointerId);
      if (painter?.pointerId !== event.pointerId) return;
      painter = null;
      brush.finish();
    });
  }
  stage.addEventListener("pointerleave", () => brush.hover(null));
  stage.addEventListener("contextmenu", (event) => event.preventDefault());
  stage.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1); // a trackpad's pinch comes with ctrlKey
    viewer.zoomBy(Math.exp(-pixels * (event.ctrlKey ? 0.01 : 0.002)), ...place(event));
  }, { passive: false });
}
