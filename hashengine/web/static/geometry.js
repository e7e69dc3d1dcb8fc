// Projective maps between pictures, each taken as the unit square. Matrices are rows of three.

export const WHOLE_FRAME = [[0, 0], [1, 0], [1, 1], [0, 1]];

/** The map that takes the unit square's corners to `region`. */
export function onto(region) {
  const [[x0, y0], [x1, y1], [x2, y2], [x3, y3]] = region;
  const [skewX, skewY] = [x0 - x1 + x2 - x3, y0 - y1 + y2 - y3];
  const determinant = (x1 - x2) * (y3 - y2) - (x3 - x2) * (y1 - y2);
  const across = (skewX * (y3 - y2) - skewY * (x3 - x2)) / determinant;
  const down = (skewY * (x1 - x2) - skewX * (y1 - y2)) / determinant;
  return [
    [x1 - x0 + across * x1, x3 - x0 + down * x3, x0],
    [y1 - y0 + across * y1, y3 - y0 + down * y3, y0],
    [across, down, 1],
  ];
}

/** The inverse, up to a factor, which a projective map ignores. */
export function inverse([[a, b, c], [d, e, f], [g, h, i]]) {
  return [
    [e * i - f * h, c * h - b * i, b * f - c * e],
    [f * g - d * i, a * i - c * g, c * d - a * f],
    [d * h - e * g, b * g - a * h, a * e - b * d],
  ];
}

export function project(matrix, [x, y]) {
  const [across, down, depth] = matrix.map(([a, b, c]) => a * x + b * y + c);
  return [across / depth, down / depth];
}

export function area(polygon) {
  const terms = polygon.map(([x, y], index) => {
    const [nextX, nextY] = polygon[(index + 1) % polygon.length];
    return x * nextY - nextX * y;
  });
  return Math.abs(terms.reduce((sum, term) => sum + term)) / 2;
}

/** The CSS transform that applies `matrix` from a box of one size to a box of another. */
export function cssTransform([[a, b, c], [d, e, f], [g, h, i]], [width, height], [across, down]) {
  const columns = [
    [(a * across) / width, (d * down) / width, 0, g / width],
    [(b * across) / height, (e * down) / height, 0, h / height],
    [0, 0, 1, 0],
    [c * across, f * down, 0, i],
  ];
  return `matrix3d(${columns.flat().join()})`;
}
