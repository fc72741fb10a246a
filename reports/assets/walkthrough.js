// Stepping through a two-dimensional run, whose frames come ready to draw.

function setUpWalkthrough(element) {
  const { region, frames, progress, title } = embedded(element);
  const figure = element.querySelector("figure");
  const [slider, whole] = ["range", "checkbox"].map((type) => element.querySelector(`[type=${type}]`));
  const [back, next] = element.querySelectorAll("[data-step]");
  slider.max = frames.length - 1;

  function show() {
    const step = slider.valueAsNumber;
    const { near, far, lead, text } = structuredClone(frames[step]);
    const view = whole.checked ? far : near;
    element.querySelector("strong").textContent = lead;
    element.querySelector("output").textContent = text;
    Object.assign(figure.dataset, { name: `iteration ${step + 1}`, context: `${title}; ${lead}` });
    back.disabled = step === 0;
    next.disabled = step === frames.length - 1;
    const now = { type: "line", x0: step + 1, x1: step + 1, yref: "paper", y0: 0, y1: 1, line: { color: "#dfe3e8", width: 9 }, layer: "below" };
    plot(element.querySelector(".progress"), progress.data, { ...progress.layout, shapes: [now] });
    // The views in the plane share one region, which is sent once.
    return plot(figure.querySelector(".plot"), view.data.map((trace) => trace ?? region), view.layout);
  }

  slider.oninput = show;
  keepInput(slider, "step", show);
  keepInput(whole, "whole", show);
  for (const button of [back, next]) {
    button.onclick = () => {
      slider.valueAsNumber += Number(button.dataset.step);
      slider.dispatchEvent(new Event("change"));
    };
  }
  setUpFigure(figure, show);
}
