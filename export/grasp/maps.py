"""The two encoders of the map: a small one trained from nothing, and the paper's frozen ResNet18."""

import torch
from torch import Tensor, nn

from cohaul.runtime.errors import CohaulError

RESNET = "timm/resnet18.a1_in1k"
_RESNET_PIXELS = 96


class MapEncoder(nn.Module):
    """`frozen` is never trained, so its answers for a dataset are worked out once."""

    def __init__(self, kind: str, width: int) -> None:
        super().__init__()
        self.frozen = {"small": nn.Identity, "resnet18": _ResNet18}[kind]().requires_grad_(False).eval()
        if kind == "small":
            sizes = ((3, 12), (12, 24), (24, 32))
            layers = [part for size in sizes for part in (nn.Conv2d(*size, 3, 2, 1), nn.SiLU())]
            self.head = nn.Sequential(*layers, nn.Flatten(), nn.Linear(32 * 5 * 5, 16), nn.Linear(16, width))
        else:
            self.head = nn.Sequential(nn.LayerNorm(512), nn.Linear(512, 16), nn.Linear(16, width))

    def fetch_weights(self) -> None:
        if not isinstance(self.frozen, _ResNet18):
            return
        from huggingface_hub import hf_hub_download
        from safetensors.torch import load_file

        try:
            weights = load_file(hf_hub_download(RESNET, "model.safetensors"))
        except OSError as error:
            raise CohaulError(f"cannot fetch {RESNET} from huggingface.co: {error}") from error
        headless = {name: value for name, value in weights.items() if not name.startswith("fc.")}
        self.frozen.load_state_dict(headless)


class _ResNet18(nn.Module):
    """Without its classifier. The parts are named as in the published weights."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(3, 64, 7, 2, 3, bias=False)
        self.bn1 = nn.BatchNorm2d(64)
        self.layer1, self.layer2, self.layer3, self.layer4 = (
            nn.Sequential(_Block(max(64, width // 2), width), _Block(width, width))
            for width in (64, 128, 256, 512)
        )

    def forward(self, image: Tensor) -> Tensor:
        x = nn.functional.interpolate(image, _RESNET_PIXELS, mode="bilinear")
        x = nn.functional.max_pool2d(self.bn1(self.conv1(x)).relu(), 3, 2, 1)
        return torch.mean(self.layer4(self.layer3(self.layer2(self.layer1(x)))), (2, 3))


class _Block(nn.Module):
    def __init__(self, before: int, after: int) -> None:
        super().__init__()
        stride = after // before
        self.conv1 = nn.Conv2d(before, after, 3, stride, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(after)
        self.conv2 = nn.Conv2d(after, after, 3, 1, 1, bias=False)
        self.bn2 = nn.BatchNorm2d(after)
        shortcut = [nn.Conv2d(before, after, 1, stride, bias=False), nn.BatchNorm2d(after)]
        self.downsample = nn.Sequential(*shortcut[: 2 * (stride > 1)])

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.bn2(self.conv2(self.bn1(self.conv1(x)).relu())) + self.downsample(x))
