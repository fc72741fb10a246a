// Stepping through a two-dimensional run, whose frames come ready to draw.

function setUpWalkthrough(element) {
  const { region, layout, frames, title } = embedded(element);
  const figure = element.querySelector("figure");
  const [slider, whole] = ["range", "checkbox"].map((type) => element.querySelector(`[type=${type}]`));
  const [back, next] = element.querySelectorAll("[data-step]");
  slider.max = frames.length - 1;

  function show() {
    const step = slider.valueAsNumber;
    const { data, near, far, lead, text } = structuredClone(frames[step]);
    const [x, y] = whole.checked ? far : near;
    element.querySelector("strong").textContent = lead;
    element.querySelector("output").textContent = text;
    Object.assign(figure.dataset, { name: `iteration ${step + 1}`, context: `${title}; ${lead}` });
    back.disabled = step === 0;
    next.disabled = step === frames.length - 1;
    const axes = { xaxis: { ...layout.xaxis, range: x }, yaxis: { ...layout.yaxis, range: y } };
    return plot(figure.querySelector(".plot"), [data[0], region, ...data.slice(1)], { ...layout, ...axes });
  }

  slider.oninput = whole.onchange = show;
  for (const button of [back, next]) {
    button.onclick = () => {
      slider.valueAsNumber += Number(button.dataset.step);
      show();
    };
  }
  setUpFigure(figure, show);
}
