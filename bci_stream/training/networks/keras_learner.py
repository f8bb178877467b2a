"""The learner of network recipes. TensorFlow is loaded only when one is trained."""

from dataclasses import dataclass

from bci_stream.training.data.inputs import sample_inputs
from bci_stream.training.learner import Fitted, Job, train_extra
from bci_stream.training.networks.settings import NetworkSettings, Tensor
from bci_stream.training.networks.stored_weights import pack_weights, unpack_weights

__all__ = ["KerasLearner", "Tensor"]  # all that a recipe needs


@dataclass(frozen=True)
class KerasLearner(NetworkSettings):
    def fit(self, job: Job) -> Fitted:
        start = unpack_weights(job.start_from) if job.start_from else None
        with train_extra():
            from bci_stream.training.networks.fit_loop import fit_network
            from bci_stream.training.networks.network import Network

        network = Network(
            self, sample_inputs(job.train), len(job.train.classes), job.train.preprocessing, job.seed
        )
        if start:
            network.set_weights(start)
        if job.tuning.dropout is not None:
            network.set_dropout(job.tuning.dropout)
        stopping_epoch = fit_network(network, self, job)
        return Fitted(network.scores, network.export, stopping_epoch, pack_weights(network.get_weights()))
