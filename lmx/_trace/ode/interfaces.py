"""The arguments and the results of SciPy's integrators, around a solver of lmx's."""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, Protocol

import numpy as np

_METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")
_ODEINT_TOLERANCE = 1.49012e-8
_NO_STEPS = "depends on the integrator's own steps. Give `t_eval`, or use `dense_output`."
Solution = Callable[[Any], Any]  # from a vector of times to a row for each


class Problem(NamedTuple):
    """`fun(t, y)` gives the rates of a vector."""

    fun: Callable[[Any, Any], Any]
    y0: Any
    first: Any
    last: Any
    rtol: Any
    atol: Any
    max_step: Any
    most_steps: Any = 0


class LeftToScipyError(Exception):
    """The call is not one that the solver takes. Its argument says why, if the user may need it."""


class Solver(Protocol):
    """For tracers, or for real arrays."""

    def array(self, value: Any) -> Any: ...
    def require(self, is_valid: Callable[[], Any]) -> None: ...
    def solve(self, problem: Problem) -> Solution: ...
    def refuse(self, reason: str) -> NoReturn: ...


def odeint(
    solver: Solver,
    func: Any,
    y0: Any,
    t: Any,
    args: Any = (),
    Dfun: Any = None,
    col_deriv: Any = 0,
    full_output: Any = 0,
    ml: Any = None,
    mu: Any = None,
    rtol: Any = None,
    atol: Any = None,
    tcrit: Any = None,
    h0: Any = 0.0,
    hmax: Any = 0.0,
    hmin: Any = 0.0,
    ixpr: Any = 0,
    mxstep: Any = 0,
    mxhnil: Any = 0,
    mxordn: Any = 12,
    mxords: Any = 5,
    printmessg: Any = 0,
    tfirst: Any = False,
) -> Any:
    """Advice on the Jacobian and on the steps is not needed, but for their greatest length."""

    def fun(time: Any, y: Any) -> Any:
        return func(time, y, *args) if tfirst else func(y, time, *args)

    y0, t = solver.array(y0), solver.array(t)
    if not (isinstance(args, tuple) and y0.ndim <= 1 == t.ndim and y0.size and t.size):
        raise LeftToScipyError
    if y0.dtype.kind == "c":
        raise LeftToScipyError("`odeint` takes no complex states.")
    solver.require(lambda: (t[1:] >= t[:-1]).all() or (t[1:] <= t[:-1]).all())
    rtol, atol = (_ODEINT_TOLERANCE if each is None else each for each in (rtol, atol))
    problem = Problem(fun, y0.reshape(-1), t[0], t[-1], rtol, atol, hmax, mxstep)
    states = solver.solve(problem)(t)
    return (states, _Notes(solver, message="Integration successful.")) if full_output else states


def solve_ivp(
    solver: Solver,
    fun: Any,
    t_span: Any,
    y0: Any,
    method: Any = "RK45",
    t_eval: Any = None,
    dense_output: Any = False,
    events: Any = None,
    vectorized: Any = False,
    args: Any = None,
    rtol: Any = 1e-3,
    atol: Any = 1e-6,
    max_step: Any = np.inf,
    **advice: Any,
) -> Any:
    """The same."""

    def rates(time: Any, y: Any) -> Any:
        return fun(time, y[:, None] if vectorized else y, *(() if args is None else args))

    if events is not None and not (isinstance(events, list | tuple) and not events):
        raise LeftToScipyError(
            "The `events` of `solve_ivp` are not supported. Write a switch with `if` in the "
            "right-hand side, or leave the function uncompiled."
        )
    (first, last), y0 = map(solver.array, t_span), solver.array(y0)
    times = None if t_eval is None else solver.array(t_eval)
    is_sound = y0.ndim == 1 and y0.size and (times is None or (times.ndim == 1 and times.size))
    if not (is_sound and (method in _METHODS or isinstance(method, type))):
        raise LeftToScipyError
    if times is not None:
        solver.require(lambda: _lie_in_order(times, first, last))
    solution = solver.solve(Problem(rates, y0, first, last, rtol, atol, max_step))
    return _Result(solver, solution, times, (first, last), dense_output)


def _lie_in_order(times: Any, first: Any, last: Any) -> bool:
    sense = 1 if last >= first else -1
    is_inside = sense * first <= sense * times[0] and sense * times[-1] <= sense * last
    return bool(is_inside and (sense * (times[1:] - times[:-1]) > 0).all())


class _Notes(dict[str, Any]):
    """What an integrator says of its run. That is always a success, since a failure gives NaN."""

    def __init__(self, solver: Solver, **items: Any) -> None:
        super().__init__(items)
        self._solver = solver

    def __missing__(self, name: str) -> Any:
        self._solver.refuse(f"The integrator's `{name}` is not supported.")


class _Result(_Notes):
    """That of `solve_ivp`. Its `y` is integrated when it is first used."""

    def __init__(
        self, solver: Solver, solution: Solution, times: Any, span: Any, is_dense: bool
    ) -> None:
        message = "The solver successfully reached the end of the integration interval."
        super().__init__(solver, success=True, status=0, message=message)
        self._solution, self._has_times = solution, times is not None
        self._times = solver.array([each.reshape(()) for each in span]) if times is None else times
        self.update(t=self._shown(self._times), sol=self._dense if is_dense else None)
        self.update(t_events=None, y_events=None)

    def _shown(self, array: Any) -> Any:
        return array if self._has_times else _Ends(self._solver, array, array.ndim - 1)

    def _dense(self, t: Any) -> Any:
        times = self._solver.array(t)
        states = self._solution(times.reshape(-1))
        return states.T if times.ndim else states[0]

    def __missing__(self, name: str) -> Any:
        if name != "y":
            super().__missing__(name)
        self[name] = self._shown(self._solution(self._times).T)
        return self[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]


class _Ends:
    """An array over steps that were never taken. Along that `axis` it has a first and a last."""

    def __init__(self, solver: Solver, ends: Any, axis: int) -> None:
        self._solver, self._ends, self._axis = solver, ends, axis

    def __getitem__(self, key: Any) -> Any:
        keys = list(key) if type(key) is tuple else [key]
        rest = [slice(None)] * (self._ends.ndim - len(keys))
        keys = [slice(None), *rest, *keys[1:]] if keys[0] is ... else keys + rest
        step, part = keys[self._axis], self._ends[tuple(keys)]
        if isinstance(step, int | np.integer) and step in (0, -1):
            return part
        if not (type(step) is slice and step == slice(None)):
            self._refuse()
        return _Ends(self._solver, part, self._axis and part.ndim - 1)

    def __iter__(self) -> Any:
        return map(self.__getitem__, range(len(self)))

    def __len__(self) -> int:
        return len(self._ends) if self._axis else self._refuse()

    @property
    def T(self) -> "_Ends":
        return _Ends(self._solver, self._ends.T, self._ends.ndim - 1 - self._axis)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        self._solver.refuse(f"All but the ends of the solution of `solve_ivp` {_NO_STEPS}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._refuse()

    __array__ = __array_ufunc__ = __array_function__ = __neg__ = __pow__ = __abs__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __matmul__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rmatmul__ = _refuse


INTEGRATORS: dict[str, Any] = {
    "scipy.integrate.odeint": odeint,
    "scipy.integrate.solve_ivp": solve_ivp,
}
