// A depth buffer, so that the page needs no graphics card. A corner is [x, y, depth, value, colour, side, between], in pixels.
// The part of a polygon where `side` is positive is cut away. In a split cell, `between` has a bit for each of the cell's own
// corners that it lies between.

class Raster {
  constructor(canvas) {
    this.canvas = canvas;
    this.image = new ImageData(canvas.width, canvas.height);
    this.depths = new Float32Array(canvas.width * canvas.height);
    this.colours = Array.from({length: 256}, (_, k) => ramp(k / 255));
  }

  clear() {
    this.image.data.fill(255);
    this.depths.fill(Infinity);
  }

  show() {
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
  }

  // Where the edge from a to b is cut.
  static between(a, b) {
    const t = a[5] / (a[5] - b[5]);
    return [...[0, 1, 2, 3].map((i) => a[i] + t * (b[i] - a[i])), t < 0.5 ? a[4] : b[4], 0, a[6] | b[6]];
  }

  // Sutherland and Hodgman's clipping.
  static clipped(corners) {
    if (corners.every((corner) => corner[5] <= 0)) return corners;
    return corners.flatMap((a, k) => {
      const b = corners[(k + 1) % corners.length];
      return [...(a[5] <= 0 ? [a] : []), ...((a[5] <= 0) !== (b[5] <= 0) ? [Raster.between(a, b)] : [])];
    });
  }

  // A pixel has the colour of the nearest corner; or if they have none, that of the value there. The sides for which
  // `isEdge(between)` holds are darkened. A polygon with no room between them is darkened as a whole, as a fine mesh looks from afar.
  polygon(corners, isEdge) {
    const n = corners.length;
    let reach = 0;
    for (const corner of corners) reach = Math.max(reach, Math.abs(corner[0] - corners[0][0]), Math.abs(corner[1] - corners[0][1]));
    const isFine = isEdge && reach <= 4;
    const edge = (a, b) => isEdge && !isFine && isEdge(corners[a][6] | corners[b][6]);
    for (let k = 2; k < n; ++k) {
      this.triangle(corners[0], corners[k - 1], corners[k], [edge(k - 1, k), k === n - 1 && edge(k, 0), k === 2 && edge(0, 1)], isFine ? 0.55 + 0.05 * reach : 1);
    }
  }

  triangle(a, b, c, [edgeA, edgeB, edgeC], brightness) {
    const [ux, uy, uz, vx, vy, vz] = [b[0] - a[0], b[1] - a[1], b[2] - a[2], c[0] - a[0], c[1] - a[1], c[2] - a[2]];
    const [nx, ny, area] = [uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx];
    if (Math.abs(area) < 1e-9) return;
    const light = brightness * (0.62 + 0.38 * Math.min(1, Math.abs(0.25 * nx + 0.4 * ny + area) / Math.hypot(nx, ny, area)));
    const height = (isEdge, dx, dy) => isEdge ? Math.abs(area) / Math.hypot(dx, dy) : 1e9;
    const [ha, hb, hc] = [height(edgeA, ux - vx, uy - vy), height(edgeB, vx, vy), height(edgeC, ux, uy)];
    const {width} = this.canvas;
    const {data: pixels} = this.image;
    const right = Math.min(width - 1, Math.max(a[0], b[0], c[0]));
    const bottom = Math.min(this.canvas.height - 1, Math.max(a[1], b[1], c[1]));
    const left = Math.max(0, Math.ceil(Math.min(a[0], b[0], c[0])));
    for (let y = Math.max(0, Math.ceil(Math.min(a[1], b[1], c[1]))); y <= bottom; ++y) {
      for (let x = left; x <= right; ++x) {
        const wb = ((x - a[0]) * vy - (y - a[1]) * vx) / area;
        const wc = (ux * (y - a[1]) - uy * (x - a[0])) / area;
        const wa = 1 - wb - wc;
        const depth = a[2] + wb * uz + wc * vz;
        const p = y * width + x;
        if (wa < -1e-6 || wb < -1e-6 || wc < -1e-6 || depth >= this.depths[p]) continue;
        this.depths[p] = depth;
        const colour = (wa >= wb && wa >= wc ? a : wb >= wc ? b : c)[4] ??
          this.colours[Math.max(0, Math.min(255, Math.round(255 * (wa * a[3] + wb * b[3] + wc * c[3]))))];
        const shade = light * Math.min(1, 0.6 + 0.4 * Math.min((wa + 1e-5) * ha, (wb + 1e-5) * hb, (wc + 1e-5) * hc));
        for (let i = 0; i < 3; ++i) pixels[4 * p + i] = colour[i] * shade;
      }
    }
  }

  // A line, as a band.
  band(a, b, isEdge) {
    const length = Math.hypot(b[0] - a[0], b[1] - a[1]);
    const moved = (p, way) => [p[0] + way * (b[1] - a[1]) / length, p[1] - way * (b[0] - a[0]) / length, ...p.slice(2)];
    if (length > 0) this.polygon(Raster.clipped([moved(a, -8), moved(b, -8), moved(b, 8), moved(a, 8)]), isEdge);
  }

  isVisible([x, y, depth]) {
    const {width, height} = this.canvas;
    return x >= 0 && y >= 0 && x < width - 1 && y < height - 1 && depth < this.depths[Math.round(y) * width + Math.round(x)] + 3;
  }
}
