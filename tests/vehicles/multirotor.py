"""A Hummingbird in rotorpy, with its aerodynamics and its SE(3) controller."""

import math

import numpy as np
from body import Vector, vector
from numpy.typing import ArrayLike
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

CONTROL_PERIOD = 0.01


class Hummingbird:
    """It starts in a hover at `start`."""

    def __init__(self, start: ArrayLike, wind: ArrayLike) -> None:
        hover = math.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"])
        self.wind = vector(wind)
        self.state = {
            "x": vector(start),
            "v": np.zeros(3),
            "q": vector([0, 0, 0, 1]),
            "w": np.zeros(3),
            "wind": self.wind,
            "rotor_speeds": np.full(4, hover),
        }
        self.vehicle = Multirotor(quad_params, self.state)
        self.controller = SE3Control(quad_params)

    @property
    def position(self) -> Vector:
        return vector(self.state["x"])

    def fly(self, setpoint: Vector, time: float) -> None:
        rest = np.zeros(3)
        wanted = {
            "x": setpoint,
            "x_dot": rest,
            "x_ddot": rest,
            "x_dddot": rest,
            "x_ddddot": rest,
            "yaw": 0,
            "yaw_dot": 0,
        }
        for _ in range(round(time / CONTROL_PERIOD)):
            self.state["wind"] = self.wind
            self.state = self.vehicle.step(self.state, self.controller.update(0, self.state, wanted), CONTROL_PERIOD)
