"""Which tracks of a recording go into each target, and how they are encoded."""

from msgspec import Struct

from preserve.actions.migrate.converter import NotTakenError
from preserve.actions.migrate.ffmpeg import Probe, Stream
from preserve.model import amounts

METHODS = {
    "wav": "Converted to WAVE (PCM).",
    "flac": "Converted to FLAC.",
    "mp3": "Converted to MP3 (lossy, variable bit rate, quality 2).",
    "mkv": "Converted to Matroska (FFV1 version 3 and PCM).",
    "mp4": "Converted to MP4 (lossy, H.264 at CRF 18 and AAC).",
}
VIDEO_TARGETS = ("mkv", "mp4")
# Builds differ in these, mostly because of patents.
ENCODERS = {"flac": ["flac"], "mp3": ["libmp3lame"], "mkv": ["ffv1"], "mp4": ["libx264", "aac"]}
USUAL_CODECS = ("h264", "hevc", "mpeg2video", "mpeg4", "prores", "aac", "ac3", "mp3")

_OPTIONS = {
    "wav": "-rf64 auto -f wav",
    "flac": "-c:a flac -f flac",
    "mp3": "-c:a libmp3lame -q:a 2 -f mp3",
    "mkv": "-c:v ffv1 -level 3 -g 1 -slicecrc 1 -f matroska",
    # H.264 in 4:2:0, which every player shows, needs even sides.
    "mp4": "-c:v libx264 -crf 18 -pix_fmt yuv420p -vf pad=ceil(iw/2)*2:ceil(ih/2)*2 "
    "-c:a aac -b:a 192k -movflags +faststart -f mp4",
}
_PCM = {"u8": "u8", "s16": "s16le", "s32": "s32le", "flt": "f32le", "dbl": "f64le"}
_MAY_BE_FLOATING = ("pcm_", "wavpack")
_FLAC_HOLDS = {"pcm_u8": "s16", "pcm_s16le": "s16", "pcm_s24le": "s32"}
_MATROSKA_SUBTITLES = ("subrip", "ass", "ssa", "webvtt", "dvd_subtitle", "hdmv_pgs_subtitle")


class Recipe(Struct, frozen=True):
    """The tracks to keep, and ffmpeg's options. `is_lossless` promises the same samples."""

    streams: list[Stream]
    options: list[str]
    is_lossless: bool


def recipe(target: str, source: Probe) -> Recipe:
    """Raises NotTakenError for sound where pictures are wanted, and the other way round."""
    video, audio = source.of_kind("video"), source.of_kind("audio")
    if bool(video) != (target in VIDEO_TARGETS) or not video + audio:
        raise NotTakenError(target)
    streams = video + audio if video else audio[:1]
    options, is_lossless = _OPTIONS[target].split(), target in ("wav", "flac", "mkv")
    if target == "flac":
        is_lossless = pcm_for(audio[0]) in _FLAC_HOLDS
        options += ["-sample_fmt", _FLAC_HOLDS.get(pcm_for(audio[0]), "s32")]
        options += [] if is_lossless else ["-bits_per_raw_sample", "24"]
    elif is_lossless:
        for number, stream in enumerate(audio if video else audio[:1]):
            options += [f"-c:a:{number}", pcm_for(stream)]
    if target == "mkv":
        options += _keeping_full_range(video)
        subtitles = source.of_kind("subtitle")
        kept = [one for one in subtitles if one.codec_name in (*_MATROSKA_SUBTITLES, "mov_text")]
        for number, stream in enumerate(kept):
            options += [f"-c:s:{number}", "srt" if stream.codec_name == "mov_text" else "copy"]
        streams += kept
    if source.format.format_name == "ogg" and not video:  # Ogg keeps its tags with the track
        options += ["-map_metadata", f"0:s:{audio[0].index}"]
    tracks = [word for stream in streams for word in ("-map", f"0:{stream.index}")]
    return Recipe(streams, tracks + options, is_lossless)


def pcm_for(stream: Stream) -> str:
    """The PCM that holds a track's samples. A lossy codec has no depth, and gets 16 bits."""
    samples = stream.sample_fmt.removesuffix("p")
    if samples in ("flt", "dbl") and not stream.codec_name.startswith(_MAY_BE_FLOATING):
        return "pcm_s24le" if stream.codec_name.startswith("dsd") else "pcm_s16le"
    if samples == "s32" and 0 < (stream.bits_per_raw_sample or stream.bits_per_sample) <= 24:
        return "pcm_s24le"
    return f"pcm_{_PCM.get(samples, 's32le')}"


def left_out(source: Probe, kept: list[Stream]) -> list[str]:
    """The loss of the other tracks, if there are any."""
    kinds = [stream.kind for stream in source.streams if stream not in kept]
    counted = [amounts.count(kinds.count(kind), f"{kind} track") for kind in dict.fromkeys(kinds)]
    return [f"Left out: {', '.join(counted)}."] if counted else []


def _keeping_full_range(video: list[Stream]) -> list[str]:
    """FFV1 lacks the full-range pixel formats, and ffmpeg would squeeze their values to fit."""
    options = []
    for number, stream in enumerate(video):
        if stream.pix_fmt.startswith("yuvj"):
            plain = stream.pix_fmt.replace("yuvj", "yuv")
            options += [f"-filter:v:{number}", f"scale=in_range=pc:out_range=pc,format={plain}"]
            options += [f"-color_range:v:{number}", "pc"]
    return options
