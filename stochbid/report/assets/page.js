"use strict";
const { style, figures } = JSON.parse(document.getElementById("charts").textContent);

function draw(figure) {
  const name = figure.dataset.name;
  const chart = figures[name][figure.querySelector("select")?.selectedIndex ?? 0];
  // plotly writes the reader's zoom into what it is given.
  const { data, layout } = structuredClone(chart);
  layout.template = { layout: style };
  if (figure.clientWidth < 420) layout.font = { size: 10 };
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger scrolls the page
  // Not Plotly.react, whose "reset axes" would go back to the first chart's ranges.
  return Plotly.newPlot(figure.querySelector(".chart"), data, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "autoScale2d", "resetScale2d"]],
    toImageButtonOptions: { filename: name, scale: 2 },
  });
}

function connectPicker(figure) {
  const select = figure.querySelector("select");
  select?.addEventListener("change", () => draw(figure));
  for (const button of figure.querySelectorAll("button[data-move]")) {
    button.addEventListener("click", () => {
      const count = select.options.length;
      select.selectedIndex = (select.selectedIndex + Number(button.dataset.move) + count) % count;
      draw(figure);
    });
  }
}

async function drawAll() {
  for (const figure of document.querySelectorAll("figure")) {
    connectPicker(figure);
    try {
      await draw(figure);
    } catch (error) {
      figure.querySelector(".chart").textContent = `This figure could not be drawn: ${error}`;
    }
    await new Promise((resume) => setTimeout(resume)); // let the reader scroll meanwhile
  }
}

window.drawn = drawAll();
