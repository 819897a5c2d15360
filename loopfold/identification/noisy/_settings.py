"""The estimator's tuned numbers. Starting guesses, and the shapes of single checks, stay with their code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Spikes
    median_window: int = 7
    """A spike is a leap from the median of this many samples, so it is at most three wide."""
    spike_share: float = 0.02
    """The largest share of a channel's samples that may be spikes."""
    spike_factor: float = 4.0
    """How many times a spike exceeds every leap that is not rare. In white noise that is ten deviations."""
    least_output_spike: float = 0.1
    """In units of the channel's range."""
    least_input_spike: float = 2.0
    """It is larger, as a short pulse of input may well be meant."""
    mending_slack: float = 1.1
    """If the error grows by this factor without them, the leaps were the plant's own."""

    # Persistency of excitation
    spare_rank: int = 5
    """The rank, beyond what exact data needs, that it takes to tell a plant from noise."""
    rank_gap: float = 0.12
    """A fall by this factor from one singular value to the next may part the signal from its noise, ..."""
    minor_direction: float = 0.1
    """... if all that follows is below this share of the largest."""
    collinearity: float = 0.02
    """Inputs move as one if what sets them apart is below this share of their movement."""
    input_jitter: float = 0.05
    """An input that varies by less than this share of its level, to no effect, is a noisy constant."""

    # Preparing the record
    search_samples: int = 2_000
    """A longer record is averaged or cut to this length for the choice of structure."""
    fit_samples: int = 100_000
    """The winners are then fitted to this many."""
    step_test_moves: int = 12
    """An input that moves no more often than this in each experiment makes a step test."""
    unrest: float = 0.02
    """An output that moves by this share of its spread before the first step was not at rest."""
    creep: float = 0.25
    """One whose slope was then surely below this share of its steepest was at rest."""

    # The candidates
    most_poles: int = 8
    """In one path."""
    most_states: int = 20
    """In a state-space model, dead time apart."""
    latest_delay: float = 0.6
    """As a share of the longest experiment."""
    iterations: int = 12
    """The most steps in refining one candidate."""
    tolerance: float = 0.3
    """A step that gains less than this in −2·log likelihood is the last."""
    pruning_slack: float = 4.0
    """A search may gain this many times what its linearisation foresees, and more at its start."""
    samples_per_weight: int = 6
    """This bounds the depth of the subspace method's regression."""
    noise_lags: int = 3
    """The latest samples, each of which has its own weight in the noise model."""
    noise_memory: float = 0.05
    """The noise model's longest time constant, as a share of the longest experiment."""
    nonlinearity: float = 0.03
    """At every frequency, an error of this share of the output is assumed."""
    noise_floor: float = 0.25
    """White noise of this share of a plain fit's error is assumed, so that whitening has a bound."""
    loop_share: float = 0.04
    """Under feedback, only this share of the variance of the slow part of that error counts."""

    # The criterion. A cost is in parameters, each of which is Schwarz's log N.
    simulation_weight: float = 20.0
    """The samples that the simulation error counts for, beside the prediction error."""
    evidence_limit: float = 3_000
    """No record counts for more samples than this, as no real plant is linear enough to justify it."""
    sharing: float = 0.6
    """The discount on parameters that only spread the modes over several outputs."""
    nuisance_cost: float = 0.4
    """For an initial state or a noise weight, which says little of the plant."""
    delay_cost: float = 0.25
    """For each factor e. Among many dead times, one will fit by chance."""
    late_cost: float = 25.0
    """For a dead time as long as the record."""
    oddity_cost: float = 2.0
    """For feedthrough, and for each pole of a kind that real plants seldom have."""
    slow: float = 4.0
    """A mode is suspect if the record lasts fewer of its time constants than this, ..."""
    endless: float = 0.15
    """... and better called an integrator if fewer than this."""
    runaway_factor: float = 5.0
    """An unstable pole costs this many times more if it is slow, or has no feedback to hold it."""
    evidence: float = 20.0
    """A model whose gain has a lesser Wald statistic than this is taken for a fit to the noise."""

    # The uncertainty
    alternatives: int = 24
    rival_margin: float = 1.6
    """Structures within this many parameters of the best one share the alternatives with it."""
    pole_clearance: float = 0.25
    """In a draw, each pole keeps at least this share of its distance from the unit circle."""
    inflation: float = 1.2
    """The covariance assumes that the structure is right, so deviations are widened by this factor."""
    loop_inflation: float = 1.6
    """The same under feedback, where an error in the noise model biases the plant too."""

    # Feedback
    controller_lags: int = 4
    """The samples of its own past and of the outputs from which a controller may compute an input."""
    feedback_gain: float = 0.8
    """The loop was closed if the outputs cut the error in predicting an input to this share."""
    controller_only: float = 0.03
    """Nothing but the controller moved that input if they cut it to this share."""

    # The diagnosis
    poor_fit: float = 70.0
    """Per cent. It is what noise at 10 dB leaves of a perfect model."""
    simulation_slack: float = 2.0
    """A model may simulate with this many times the error of a plain fit, which bends to any drift."""
    drift: float = 0.15
    """The share of an output's spread above which a trend is reported."""
    visible_energy: float = 25.0
    """The energy, in variances of the noise, of a response that is seen five deviations clear of it."""
    uncertain: float = 0.2
    """The relative standard deviation above which a gain is reported as unknown."""


SETTINGS = Settings()
