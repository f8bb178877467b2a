// What the two canvases share.

/** Clears the canvas and sizes it to its box. Drawing is then in CSS pixels. */
export function startPlot(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  const rem = parseFloat(style.fontSize);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${0.8 * rem}px ${style.fontFamily}`;
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  // A canvas cannot resolve var() or light-dark(), but its element's style can.
  const colour = (value) => {
    canvas.style.color = value;
    return style.color;
  };
  return { pen, width, height, rem, colour };
}

export function line(pen, x0, y0, x1, y1) {
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}

/** Returns a function that asks for `draw` at the next frame, once however often it is called. */
export function redrawer(canvas, draw) {
  let asked = false;
  const redraw = () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      if (canvas.clientWidth) draw();
    });
  };
  new ResizeObserver(redraw).observe(canvas);
  addEventListener("themechange", redraw);
  return redraw;
}
