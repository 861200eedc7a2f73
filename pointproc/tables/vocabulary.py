"""All that is known of how programs name their columns, and of the values in them.

Entries are in lower case, without spaces or punctuation. To teach the readers another
program's spelling, add it here.
"""

_TABLE = {
    # An axis is one of these words, alone or among fillers and units.
    "x": "x easting eastings east rechtswert utme gx xm",
    "y": "y northing northings north hochwert utmn gy ym",
    "z": "z gz zm",
    "filler": """centroid center centre position pos coordinate coordinates coord coords crd
        location loc cell point tree stem nucleus spot utm global local map plot weighted spatial
        of mass in area shape""",
    # East and North beside both of these are the radii of a crown.
    "compass": "east north",
    "opposite compass": "west south",
    # Further pairs of axes are names that differ in these words alone.
    "pair": """x/y easting/northing eastings/northings east/north e/n rechtswert/hochwert ost/nord
        este/norte gx/gy px/py lx/ly qx/qy xc/yc xw/yw xwc/ywc cx/cy xm/ym utme/utmn utmx/utmy
        xcoord/ycoord xpos/ypos xcorr/ycorr xraw/yraw xloc/yloc plotx/ploty globalx/globaly""",
    # Of two pairs, the first kind of word marks the better one, and the second the worse.
    "global": """global gx px plot plotx globalx slide stitched corrected corr xc xwc xcorr adj
        adjusted aligned registered""",
    "local": "local lx qx raw xraw original uncorrected fov tile quadrat subplot xm shape mass",
    # A pair with one of these words is no position.
    "measure": """error err sd std stdev se sigma var variance uncertainty precision accuracy min
        max minimum maximum size width length extent dim radius diameter crown velocity speed
        displacement delta shift offset drift intensity scale resolution voxel normal direction
        axis ellipsoid moment moments origin umap tsne pca pc crlb lp bounding bbox box""",
    # Columns that give a position only together, in the order of the axes. The first set wins.
    "array axes": """centroid2/centroid1/centroid0 centroid1/centroid0 centroid1/centroid2/centroid3
        centroid1/centroid2 axis2/axis1/axis0 axis1/axis0 pxlcolinfullres/pxlrowinfullres
        imagecol/imagerow centroidcol/centroidrow pxlcol/pxlrow
        spatial0/spatial1 spatial1/spatial2""",
    "box": """xmin/xmax/ymin/ymax/zmin/zmax xmin/xmax/ymin/ymax minx/maxx/miny/maxy/minz/maxz
        minx/maxx/miny/maxy minimumx/maximumx/minimumy/maximumy left/right/top/bottom
        x1/x2/y1/y2 bbox2/bbox5/bbox1/bbox4/bbox0/bbox3 bbox1/bbox3/bbox0/bbox2""",
    "corner and size": "bx/width/by/height left/width/top/height xmin/width/ymin/height",
    "geometry": "geometry geom thegeom wkt wktgeom shape",
    "azimuth": "azimuth azimut azi az azm bearing acimut",
    "distance": "distance dist distanz entfernung distancia hd hdist",
    "polar filler": """stem tree horizontal horiz hor from to plot center centre deg degree degrees
        gon grad grads rad radians""",
    "gon": "gon grads",
    "radian": "rad radians",
    "longitude": "lon long lng longitude longitud decimallongitude",
    "latitude": "lat latitude latitud decimallatitude",
    "degree": "deg degree degrees wgs",
    # Columns of types, the likeliest first. A lone one of the first kind wins over the second.
    "types": "species celltype phenotype classification class type types mark marks",
    "other types": """sp spp spcd spcode sppcode speciescode mnemonic speciesname speciesid
        treespecies taxon taxonid taxoncode taxonname scientificname latin latinname binomial
        commonname baumart essence espece especie celltypes cellclass cellphenotype phenotypes
        classifierlabel classname classlabel predictedclass cellannotation cluster clusterid
        clusterlabel leiden louvain featurename gene""",
    # Columns that tell patterns apart: one of these words, alone or with a `naming` word.
    "pattern": """image img imageid imagenumber imagenb file filename slide sample specimen section
        core tmacore well patient subject donor scene series acquisition library batch roi plot plt
        plotid transect station pointid parcelle parcela flache flaeche fläche slice plane""",
    "time": "frame time timepoint t positiont census year survey",
    "subject": "patient subject donor participant individual animal mouse rat case",
    "group": "group treatment arm cohort genotype diagnosis",
    # So do these, but beside global coordinates they are parts of one pattern.
    "tile": "fov field fieldofview tile quadrat subplot subp block",
    # So do these, but one may surround another.
    "zone": "region analysisregion site stand",
    # The first of each set does not, beside the others: localisation microscopy builds one image
    # from many frames, and Vizgen and Xenium give positions on the whole slide.
    "one pattern": """frame/sigma frame/uncertainty frame/precision frame/photons frame/photon
        frame/lpx frame/xc fov/centerx/volume fov/xlocation""",
    "naming": "id name number num no nr n index idx code key label location path tag cn metadata",
    # QuPath's column ROI holds these, and not the names of images.
    "outline": "polygon rectangle ellipse geometry points point line polyline area",
    "status": """status dfstatus statuscd statuscode treestatus stemstatus plantstatus livestatus
        vitalstatus alive isalive live living dead isdead livedead deadalive mortality survival
        iscell""",
    "on tissue": "intissue",
    "condition": "condition treecondition state health vitality vigor vigour fate zustand etat",
    "dead": """dead d died snag stump gone missing prior fallen downed removed harvested cut lost
        tot mort morte muerto""",
    "death": "dead isdead mortality",
    "alive": "alive live living a l",
    "object": "objecttype objectclass objectkind",
    "not a cell": "annotation tmacore tile root image region",
    # Beside a column with one of these words, z is a height; with one of the next in its own
    # name, it is a third coordinate.
    "forest": "tree trees stem dbh crown bhd baum elevation altitude",
    "microscope": "position location centroid center centre global axis bbox min obsm",
    # Columns that hold a measurement, and no categories.
    "size": "dbh bhd dap diameter diam girth height size area volume weight age radius",
    "not a size": "plot image pixel window field class code id",
    "marks": "mark marks",
    # What a second header row says of a column of numbers.
    "kind": "numeric number float double real int integer dbl num continuous",
    # Rows that sum up others. Words of the second kind could be labels too.
    "summary": "mean total totals subtotal stdev stddev mittelwert summe moyenne",
    "short summary": "average avg median sd std se sem min max minimum maximum sum count",
    "title": "data trees points cells locations positions coordinates pattern map",
    # Columns of a window's table that tell its rings apart, and that mark the holes.
    "ring": "id ring part piece group polygon poly selection l1 l2 l3 region roi shape path",
    "plot radius": "radius plotradius",
    "sign": "sign",
    "hole": "hole ishole",
    # The first of each set is how the unit is printed.
    "unit": """nm/nanometer/nanometers/nanometre/nanometres
        µm/um/μm/micron/microns/micrometer/micrometers/micrometre/micrometres
        mm/millimeter/millimeters/millimetre/millimetres dm
        cm/centimeter/centimeters/centimetre/centimetres m/meter/meters/metre/metres
        km/kilometer/kilometers/kilometre/kilometres px/pixel/pixels/pix ft/feet/foot
        yd/yard/yards""",
}

WORDS = {role: tuple(entries.split()) for role, entries in _TABLE.items()}
UNITS = {word: entry.partition("/")[0] for entry in WORDS["unit"] for word in entry.split("/")}
UNITS.update(inch="in", inches="in")  # "in" itself is a filler
